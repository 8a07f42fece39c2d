"""Simulated runs through the engine, from their raw tags as the service would read them."""

from dataclasses import replace

import numpy as np

from brothsense.engine.events import Event
from brothsense.engine.lab import LabResult, parse_lab_values
from brothsense.engine.recording import Recording, Report
from brothsense.engine.settings import Tuning, settle
from brothsense.models.loading import load_model
from brothsense.signals.settings import SignalSettings
from brothsense_sim import SCENARIOS, simulate
from tests.support.runs import ms, series


def simulated(name, seed, blocked_at=None, frozen_at=None, line=0, **tuning):
    """Settings, recording and the simulator's own record.

    From `blocked_at` hours feed number `line` no longer reaches the broth, while its instrument
    goes on as before. From `frozen_at` the gas analyser repeats its last values.
    """
    scenario = SCENARIOS[name]
    run = simulate(scenario, seed)
    tags = {tag: shown.values for tag, shown in run.tags.items()}
    wiring = {s: wire for i in scenario.instruments for s, wire in i.wiring.items()}
    if blocked_at is not None:
        feed = scenario.feeds[line]
        blocked = replace(feed, rate=lambda t: feed.rate(t) * (t < blocked_at))
        feeds = tuple(blocked if other is feed else other for other in scenario.feeds)
        run = simulate(replace(scenario, feeds=feeds), seed)
        tags |= {
            tag: shown.values for tag, shown in run.tags.items() if tag != wiring[feed.name][0]
        }
    if frozen_at is not None:
        last = np.searchsorted(run.time_h, frozen_at)
        for tag, _ in (wiring["co2_out"], wiring["o2_out"]):
            tags[tag] = tags[tag][np.minimum(np.arange(len(run.time_h)), last)]
    signals = {signal: SignalSettings(**keys) for signal, (_, keys) in wiring.items()}
    tuning = Tuning(**{"cycle": scenario.cycle, "initial": run.initial} | tuning)
    settings = settle(load_model(scenario.model), signals, tuning)
    reports, events = [], []
    for i, sample in enumerate(run.samples):
        time, values = int(ms(sample.sampled_h)), parse_lab_values(settings.model, sample.values)
        reports.append(Report(LabResult(i, time, values), int(ms(sample.reported_h))))
        events.append(Event(i, time, "sample", sample.volume, {}))
    readings = {signal: series(run.time_h, tags[tag]) for signal, (tag, _) in wiring.items()}
    return settings, Recording(readings, reports, events), run
