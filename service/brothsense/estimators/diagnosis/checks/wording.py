"""The raised flags of `ResidualChecks` as findings in plain words."""

from typing import NamedTuple

import numpy as np

from brothsense.arrays import Record, Records
from brothsense.estimators.contract import DROPOUT, EXTRAPOLATED, FROZEN, UNMATCHED
from brothsense.estimators.diagnosis.checks.rules import (
    AT_BOUND,
    FAILED,
    MISFIT,
    MOVED,
    SURPRISE,
    UNUSABLE,
)
from brothsense.estimators.findings import GAS_RATES, Finding, FindingKind, Findings
from brothsense.models.model import Model

_COMPARED = ("found", "expected")
_TROUBLES = {
    DROPOUT: "reads almost nothing and is ignored; check the sensor, and the culture",
    FROZEN: "is frozen and is ignored; check the sensor",
    EXTRAPOLATED: "is outside the range its regression was trained on; distrust the estimate",
    UNMATCHED: "cannot be used, as too few channels are read to tell the reactions apart",
}


class _Group(NamedTuple):
    kind: FindingKind
    name: str
    advice: str = ""


_MISFITS = _Group("unexplained", "misfit", "Check the sensors and the feeds, and take a sample.")
_BOUNDS = _Group("unexplained", "bound", "The model may not suit this run; take a sample.")
_UNUSABLE = _Group("unexplained", "unusable")


def findings_of(model: Model, flags: Records) -> Findings:
    """The findings of a group are signs of one trouble, not rivals: each is certain, and they
    share one message. The earliest comes first."""
    names = [*model.spec.online, *model.spec.lab, *model.adapted]
    raised = sorted(
        (float(flags[i, check]["onset"]), i, check)
        for i, check in np.argwhere(flags["code"]).tolist()
    )
    misfit_since = min((t for t, _, c in raised if c in (MISFIT, SURPRISE, MOVED)), default=np.inf)
    groups: dict[tuple[FindingKind, str], _Group] = {}  # of each cause
    onsets: dict[_Group, dict[str, float]] = {}
    sentences: dict[_Group, list[str]] = {}
    for onset, i, check in raised:
        name, group = names[i], _group(names[i], check, onset >= misfit_since)
        group = groups.setdefault((group.kind, name), group)
        onsets.setdefault(group, {}).setdefault(name, onset)
        is_online = i < len(model.spec.online)
        sentences.setdefault(group, []).append(
            _sentence(model, name, is_online, check, flags[i, check])
        )
    findings = []
    for number, (group, own) in enumerate(onsets.items()):
        message = f"{'. '.join(sentences[group])}. {group.advice}".strip()
        findings += [Finding(group.kind, n, t, 1.0, message, number) for n, t in own.items()]
    return tuple(findings)


def _group(name: str, check: int, follows_misfit: bool) -> _Group:
    if check == FAILED:
        return _Group("sensor", "off-gas analyser" if name in GAS_RATES else name)
    if check == UNUSABLE:
        return _UNUSABLE
    return _BOUNDS if check == AT_BOUND and not follows_misfit else _MISFITS


def _sentence(model: Model, name: str, is_online: bool, check: int, flag: Record) -> str:
    code, since = int(flag["code"]), f"since {flag['onset']:.1f} h"
    side = "higher" if code > 0 else "lower"
    if check in (FAILED, UNUSABLE):
        return f"{name} {_TROUBLES[code]}"
    if check == MISFIT and is_online:
        return f"{name} has read {side} than the model expects {since}"
    if check == MISFIT:
        return f"The lab keeps finding {name} {side} than the model expects"
    if check == SURPRISE:
        found, expected = (_amount(flag[k], model.spec.lab[name].unit) for k in _COMPARED)
        return f"The lab found {name} at {found}, where the model expected {expected}"
    parameter = model.adapted[name]
    called = f"{parameter.label} ({name})" if parameter.label else name
    if check == MOVED:
        now, before = (_amount(flag[k], parameter.unit) for k in _COMPARED)
        return (
            f"{called} has {'risen' if code > 0 else 'fallen'} from {before} to about {now} "
            f"{since}, far faster than its drift allows"
        )
    end, bound = ("upper", parameter.max) if code > 0 else ("lower", parameter.min)
    return f"{called} has been at its {end} bound of {_amount(bound, parameter.unit)} {since}"


def _amount(value: float, unit: str) -> str:
    return f"{value:.3g} {unit}".strip()
