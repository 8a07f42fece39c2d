"""What a run's signals and noise levels say against its estimates, whatever the estimator."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from brothsense.arrays import Objects
from brothsense.engine.archive import Rows
from brothsense.engine.settings import RunSettings
from brothsense.estimators.findings import GAS_RATES, Finding, FindingKind, Findings, joined
from brothsense.models.model import Model, measured_quantities
from brothsense.signals.validity.lapses import Cause, Lapse
from brothsense.units import MS_PER_HOUR

_LAPSES: dict[Cause, str] = {
    "frozen": "{name} has been frozen or has read almost nothing since {hours:.1f} h, and is "
    "ignored; check the sensor",
    "silent": "{name} has had no usable reading since {hours:.1f} h, although its gate is open; "
    "check the analyser",
    "no turn": "{name} has had no usable reading since {hours:.1f} h, which is longer than its "
    "gate's longest_wait; check the analyser and its valve",
    "not begun": "{name} has had no reading yet, so the model runs without it",
}
NOISELESS = "is 0, so its values are taken as exact and the intervals are too narrow"
_OFF = 0.01  # of an input's highest value; a scale at rest does not give quite zero
_NO_WIDTH = 1e-4  # as a share of the value


def with_lapses(model: Model, findings: Objects, lapses: Iterable[Lapse]) -> Objects:
    """By row. Each lapse is certain, and those of the gas rates are one trouble."""
    standing: dict[int, dict[str, tuple[Cause, float]]] = {}
    for name, cause, since in lapses:
        for row in np.flatnonzero(~np.isnan(since)).tolist():
            standing.setdefault(row, {}).setdefault(name, (cause, float(since[row]) / MS_PER_HOUR))
    findings = findings.copy()
    for row, own in standing.items():
        findings[row] = joined(_as_findings(model, own), findings[row])
    return findings


def _as_findings(model: Model, lapses: dict[str, tuple[Cause, float]]) -> Findings:
    gases = [name for name in lapses if name in GAS_RATES]
    groups = filter(None, [gases, *([name] for name in lapses if name not in gases)])
    findings = []
    for number, names in enumerate(groups):
        message = ". ".join(_LAPSES[lapses[n][0]].format(name=n, hours=lapses[n][1]) for n in names)
        for name in names:
            kind: FindingKind = "input" if name in model.spec.inputs else "sensor"
            findings.append(Finding(kind, name, lapses[name][1], 1.0, f"{message}.", number))
    return tuple(findings)


def unknown_inputs(settings: RunSettings, rows: Rows) -> dict[str, int]:
    """Those that are unknown in any row, with their columns. A wait for a turn does not count."""
    return {
        name: column
        for column, name in enumerate(settings.model.signal_inputs)
        if np.isnan(rows.inputs[:, column]).any() and not settings.conditioner.takes_turns(name)
    }


def inputs_kept_off(settings: RunSettings, rows: Rows, past: Callable[[], Rows]) -> Iterator[str]:
    """Inputs that are unknown in `rows`, and cannot wander as their drift is a share of zero.

    `past` gives a history that ends with `rows`.
    """
    for name, column in unknown_inputs(settings, rows).items():
        spec = settings.model.signal_inputs[name]
        if spec.drift.absolute:
            continue
        values = np.abs(np.append(spec.default or 0.0, past().inputs[:, column]))
        held = values[np.maximum.accumulate(np.arange(len(values)) * ~np.isnan(values))]
        is_off = (held <= _OFF * held.max())[-len(rows.cycles) :]
        if (is_off & np.isnan(rows.inputs[:, column])).any():
            yield (
                f"{name} is taken to stay off while it is unknown, and the intervals do not allow "
                f"for more; give inputs.{name}.drift an absolute part"
            )


def noiseless_channels(settings: RunSettings, rows: Rows) -> Iterator[str]:
    """Channels with an `sd` of zero, where that has taken effect."""
    model, measured = settings.model, measured_quantities(settings.model)
    for column, (name, channel) in enumerate(model.spec.online.items()):
        is_read = settings.conditioner.has(name) or not np.isnan(rows.measured[:, column]).all()
        if is_read and not any(channel.sd):
            yield f"online.{name}.sd {NOISELESS}"
    for name, assay in model.spec.lab.items():
        if not any(assay.sd):  # a result may bring its own
            columns = [model.quantities.index(measured[name])] if name in measured else slice(None)
            if ((rows.hi - rows.lo) <= _NO_WIDTH * np.abs(rows.value))[:, columns].any():
                yield f"lab.{name}.sd {NOISELESS}"
