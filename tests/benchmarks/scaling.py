"""Times a rollback in the engine, and how the cost grows with the particles and the run."""

from functools import partial

from brothsense.engine.archive import MemoryArchive
from brothsense.engine.engine import Engine
from brothsense.engine.journal import MemoryJournal
from brothsense.engine.lab import LabResult, parse_lab_values
from brothsense.engine.settings import Tuning, settle
from tests.benchmarks.peers.penicillin import MODEL, culture
from tests.support.runs import ms, series
from tests.support.timing import best_of, duration, hardware, header, row, verdict

TIMES, SIGNALS, TRUTH = culture(240)
READINGS = {name: series(TIMES, values) for name, values in SIGNALS.items()}


def run(hours, journal=None, **tuning):
    settings = settle(MODEL, {}, Tuning(**tuning))
    engine = Engine(settings, journal or MemoryJournal(READINGS), MemoryArchive())
    engine.advance(settings.cycle_of(int(ms(hours))))
    return engine


def late_result(estimator, hours, delay):
    """The work of taking in a result sampled `delay` hours before the run's present."""
    journal = MemoryJournal(READINGS)
    engine = run(hours, journal, estimator=estimator, cycle="30 s")
    now, index = engine.position.cycle, TIMES.searchsorted(hours - delay)
    values = parse_lab_values(MODEL, {name: float(TRUTH[name][index]) for name in ("PEN", "POX")})

    def take_in():
        journal.results[0] = result = LabResult(0, int(ms(TIMES[index])), values)
        engine.rewind(result.time)
        engine.advance(now)

    return take_in


def tenfold(what, small, large):
    """Ten small works are timed together, so that both sides are as open to disturbance."""
    tens, one = best_of(3, lambda: [small() for _ in range(10)], large)
    ratio = 10 * one.processor / tens.processor
    times = duration(tens.processor / 10), duration(one.processor)
    row(what, *times, f"{ratio:.1f}", verdict("12", ratio <= 12))


def main():
    print(hardware("numpy", "numba"))
    header("a result 12 h late, 30 s cycle", "at 24 h", "at 96 h")
    for name in ("ukf", "pf"):
        times = best_of(5, *(late_result(name, hours, 12) for hours in (24, 96)))
        row(f"`{name}`", *(duration(seconds.processor) for seconds in times))
    header("ten times the work", "before", "after", "ratio", "at most")
    for count in (250, 2500):
        tenfold(
            f"`pf`, {count:,} to {10 * count:,} particles, 96 h at 30 min",
            *(
                partial(run, 96, estimator="pf", cycle="30 min", options={"pf": {"particles": n}})
                for n in (count, 10 * count)
            ),
        )
    for name, cycle in (("ukf", "30 s"), ("pf", "5 min")):
        tenfold(
            f"`{name}`, 24 to 240 h at {cycle}",
            *(partial(run, hours, estimator=name, cycle=cycle) for hours in (24, 240)),
        )


if __name__ == "__main__":
    main()
