"""Simulated runs through the engine, from their raw tags as the service would read them."""

from brothsense.engine.events import Event
from brothsense.engine.lab import LabResult, parse_lab_values
from brothsense.engine.recording import Recording, Report
from brothsense.engine.settings import Tuning, settle
from brothsense.models.text.loading import load_model
from brothsense.signals.settings import SignalSettings
from brothsense_sim import SCENARIOS, Fault, simulate
from brothsense_sim.faults import parse_faults
from tests.support.runs import ms, series


def simulated(name, seed, faults=(), *, blocked_at=None, frozen_at=None, line=0, **tuning):
    """Settings, recording and the simulator's own record, with faults such as "gain:CER@20+3=1.6".

    `blocked_at` is short for a dead pump on feed number `line`, and `frozen_at` for a gas analyser
    that repeats its last values. Both are in hours.
    """
    scenario, faults = SCENARIOS[name], list(parse_faults(faults))
    if blocked_at is not None:
        faults.append(Fault("pump", scenario.feeds[line].name, blocked_at))
    if frozen_at is not None:
        faults += [Fault("frozen", signal, frozen_at) for signal in ("co2_out", "o2_out")]
    run = simulate(scenario, seed, faults=faults)
    wiring = {s: wire for i in scenario.instruments for s, wire in i.wiring.items()}
    signals = {signal: SignalSettings(**keys) for signal, (_, keys) in wiring.items()}
    tuning = Tuning(**{"cycle": scenario.cycle, "initial": run.initial} | tuning)
    settings = settle(load_model(scenario.model), signals, tuning)
    reports, events = [], []
    for i, sample in enumerate(run.samples):
        time, values = int(ms(sample.sampled_h)), parse_lab_values(settings.model, sample.values)
        reports.append(Report(LabResult(i, time, values), int(ms(sample.reported_h))))
        events.append(Event(i, time, "sample", sample.volume, {}))
    readings = {
        signal: series(run.time_h, run.tags[tag].good_values) for signal, (tag, _) in wiring.items()
    }
    return settings, Recording(readings, reports, events), run
