"""What rival explanations cost the engine: on healthy runs, and for a late result in a fault."""

from dataclasses import replace
from functools import partial

from brothsense.engine.archive import MemoryArchive
from brothsense.engine.engine import Engine
from brothsense.engine.recording import play
from tests.support.runs import ms
from tests.support.simulated import simulated
from tests.support.timing import best_of, duration, hardware, header, row, verdict

SEEDS = range(5)
FAULTS = {
    "gain step": "gain:CER@{}=1.5",
    "slow drift": "gain-drift:X_probe@{}=0.04",
    "dead pump": "pump:F_glc@{}",
    "wrong feed strength": "strength:F_glc@{}=0.6",
    "unlogged bolus": "bolus:F_glc@{}=0.15",
    "collapse": "collapse@{}=0.1",
}
SAMPLED_H, DELAY_H = 48, 12


def healthy(name, cycle):
    """Whole runs with every lab result known at once, so that no cycle is computed twice."""
    plays = {True: [], False: []}
    for seed in SEEDS:
        settings, recording, _ = simulated(name, seed, cycle=cycle)
        at_once = replace(recording, reports=[replace(r, known_at=0) for r in recording.reports])
        for on, own in plays.items():
            own.append(partial(play, settings.replace(diagnosis=on), at_once))
    rivals, plain = best_of(3, *(lambda own=own: [run() for run in own] for own in plays.values()))
    ratio = rivals.processor / plain.processor
    times = (duration(seconds.processor / len(SEEDS)) for seconds in (plain, rivals))
    row(f"{name}, {cycle}", *times, f"{ratio:.1f}", verdict("4", ratio <= 4))


def late_result(fault):
    """The work of taking in a result that was sampled 12 h ago."""
    settings, recording, _ = simulated("penicillin", 0, [fault], cycle="30 s")
    journal = recording.journal()
    journal.results.update((report.result.id, report.result) for report in recording.reports)
    engine = Engine(settings, journal, MemoryArchive())
    engine.advance(now := settings.cycle_of(int(ms(SAMPLED_H + DELAY_H))))

    def take_in():
        engine.rewind(int(ms(SAMPLED_H)))
        engine.advance(now)

    return best_of(2, take_in)[0].processor


def main():
    print(hardware("numpy", "numba"))
    header("a healthy run with `ukf`", "one filter", "with rivals", "ratio", "at most")
    for name, cycle in (("penicillin", "30 s"), ("penicillin", "2 min"), ("penicillin", "10 min")):
        healthy(name, cycle)
    for name, cycle in (("yeast", "1 min"), ("hybridoma", "10 min")):
        healthy(name, cycle)
    header("a result 12 h late, 30 s cycle", "fault from 6 h before", "from 1 h after", "at most")
    for kind, fault in FAULTS.items():
        times = [late_result(fault.format(SAMPLED_H + hours)) for hours in (-6, 1)]
        row(kind, *map(duration, times), verdict("500 ms", max(times) <= 0.5))


if __name__ == "__main__":
    main()
