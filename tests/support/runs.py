"""Runs written in hours, played through the engine."""

import numpy as np

from brothsense.engine.lab import LabResult, parse_lab_values
from brothsense.engine.recording import Recording, Report, play
from brothsense.engine.settings import Tuning, settle
from brothsense.engine.smoothing import smoothed
from brothsense.files.runs.estimates import estimate_columns
from brothsense.models.text.loading import parse_model
from brothsense.signals.series import Series
from brothsense.signals.settings import SignalSettings


def ms(hours):
    return np.round(np.asarray(hours) * 3_600_000).astype(np.int64)


def series(hours, values):
    return Series(ms(hours), np.broadcast_to(values, len(hours)).astype(float))


def settings_for(text, signals=None, **tuning):
    configured = {name: SignalSettings(**keys) for name, keys in (signals or {}).items()}
    return settle(parse_model(text), configured, Tuning(**tuning))


def recording_of(settings, online=None, lab=(), events=(), until=0, lab_delay=0):
    """`online` maps signals to (hours, values); `lab` lists (hour, values)."""
    reports = [
        Report(
            LabResult(i, int(ms(hour)), parse_lab_values(settings.model, values)),
            int(ms(hour + lab_delay)),
        )
        for i, (hour, values) in enumerate(lab)
    ]
    readings = {name: series(*readings) for name, readings in (online or {}).items()}
    return Recording({"length of the run": series([until], 0), **readings}, reports, events)


class Played(dict):
    """A history's columns."""

    def at(self, hour, name):
        return self[name][np.flatnonzero(np.isclose(self["time_h"], hour))[0]]

    def sd(self, name):
        return (self[f"{name}_hi"] - self[f"{name}_lo"]) / (2 * 1.959963984540054)


def estimate(
    text,
    online=None,
    lab=(),
    events=(),
    until=0,
    lab_delay=0,
    view="revised",
    channels=(),
    **tuning,
):
    """`channels` overrides the model's online channels, as `online` would in a configuration."""
    settings = settings_for(text, online=dict(channels), **tuning)
    recording = recording_of(settings, online, lab, events, until, lab_delay)
    archive = play(settings, recording)
    rows = archive.history("revised" if view == "smoothed" else view)
    if view == "smoothed":
        rows = smoothed(settings, recording.whole_journal(), rows)
    played = Played(estimate_columns(settings, rows))
    played.archive = archive
    played.verdicts = [assessment.verdict for assessment in archive.assessments]
    return played


def assert_same_rows(actual, expected):
    for name, column in zip(expected._fields, expected, strict=True):
        np.testing.assert_array_equal(getattr(actual, name), column, err_msg=name)
