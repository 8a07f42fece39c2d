"""Named causes as findings in plain words."""

from itertools import groupby
from operator import itemgetter

from brothsense.arrays import Record, Records
from brothsense.estimators.diagnosis.bank.faults import (
    BIASED,
    BOLUS,
    ERRATIC,
    FLOW,
    JUMPED,
    SHARE,
    SHIFTED,
    STUCK,
    WRONG_VALUE,
)
from brothsense.estimators.diagnosis.naming import Naming
from brothsense.estimators.findings import Finding, Findings
from brothsense.models.model import Model, measured_quantities

_ADVICE = {
    "sensor": "Check the sensor, and exclude the span if it reads false.",
    "input": "Check the pump, the line and the bottle, and record any addition.",
    "culture": "Take a sample.",
    "lab": "Check the value and its unit, or measure it again.",
    "unexplained": "Check the sensors and the feeds, and take a sample.",
}
_PROBABLE = 0.5
_NOT_ARRIVING = 0.15  # the share of an input below which it is said to have stopped


def findings_of(model: Model, naming: Naming, named: Records) -> Findings:
    """Each message starts with its own cause, and goes on with the others of its group."""
    findings = []
    for number, members in groupby(named, itemgetter("group")):
        group = [(own, *naming.cause(own["kind"], own["subject"])) for own in members]
        for place, (own, kind, subject) in enumerate(group):
            chance = float(own["probability"])
            word = " probably" if chance >= _PROBABLE else " possibly"
            clauses, before = [_clause(model, own, subject, word)], own["explanation"]
            others = group[:place] + group[place + 1 :]
            others.sort(key=lambda other: other[0]["explanation"] != own["explanation"])
            for other, _, name in others:
                link = "and" if other["explanation"] == before else "or"
                clauses.append(f"{link} {_clause(model, other, name)}")
                before = other["explanation"]
            is_measured = kind == "input" and model.spec.inputs[subject].measured
            advice = _ADVICE["sensor" if is_measured else kind]
            if own["assay"] >= 0:
                advice = _sample_advice(model, own["assay"])
            sentence = ", ".join(clauses)
            message = f"{sentence[0].upper()}{sentence[1:]}. {advice}"
            findings.append(
                Finding(kind, subject, float(own["onset"]), chance, message, int(number))
            )
    return tuple(findings)


def advised_analyte(model: Model, message: str) -> str | None:
    """The one that a message asks a sample for. A stored finding keeps that only in its words."""
    advised = (n for i, n in enumerate(model.spec.lab) if _sample_advice(model, i) in message)
    return next(advised, None)


def _sample_advice(model: Model, assay: int) -> str:
    analyte = _called(model, "lab", list(model.spec.lab)[assay])
    return f"A sample for {analyte} would tell them apart."


def _called(model: Model, section: str, name: str) -> str:
    label = getattr(model.spec, section)[name].label
    if section == "lab" and not label and name in (measured := measured_quantities(model)):
        label = measured[name].label
    if not label or label == name:
        return name
    is_word = label[1:2].islower()
    return f"{label[0].lower() if is_word else label[0]}{label[1:]} ({name})"


def _clause(model: Model, named: Record, name: str, word: str = "") -> str:
    """It starts with a plain word, never with a name, whose case must stay."""
    chance = named["probability"]
    percent = "over 99 %" if chance > 0.99 else f"{100 * chance:.0f} %"
    return f"{_statement(model, named, name, word)} ({percent})"


def _statement(model: Model, named: Record, name: str, word: str) -> str:
    kind, size = named["kind"], float(named["size"])
    since, at = (f"{link} {named['onset']:.1f} h" for link in ("since", "at"))
    if kind in (BIASED, ERRATIC, STUCK):
        how = {
            BIASED: "read too high" if size > 0 else "read too low",
            ERRATIC: "read false",
            STUCK: "been frozen" if size else "read almost nothing",
        }[kind]
        return f"the sensor for {_called(model, 'online', name)} has{word} {how} {since}"
    if kind in (SHARE, FLOW, BOLUS):
        return _of_input(model, named, name, word, since, at)
    if kind == SHIFTED:
        if named["subject"] == len(model.spec.states) + len(model.adapted):
            return f"the culture has{word} slowed down in all its rates {since}"
        side = "risen" if size > 0 else "fallen"
        return f"the culture's {_called(model, 'parameters', name)} has{word} {side} {since}"
    if kind == WRONG_VALUE:
        value = f"{size:.4g} {model.spec.lab[name].unit}".strip()
        return f"the lab value of {value} for {_called(model, 'lab', name)} {at} is{word} wrong"
    if kind == JUMPED:
        state = _called(model, "states", list(model.spec.states)[named["subject"]])
        side = "higher" if size > 0 else "lower"
        return f"the true {state} was{word} {side} {at} than the model can explain"
    return f"the model has{word} not described this run {since}"


def _of_input(model: Model, named: Record, name: str, word: str, since: str, at: str) -> str:
    called, size = _called(model, "inputs", name), float(named["size"])
    if model.spec.inputs[name].measured:
        side = "high" if named["kind"] == SHARE and size < 1 else "low"
        return f"the sensor for {called} has{word} read too {side} {since}"
    if named["kind"] == BOLUS:
        return f"an addition of {called} was{word} made {at} and not logged"
    if named["kind"] == FLOW:
        excess = f"{size:g} {model.spec.inputs[name].unit}".strip()
        return f"the true {called} has{word} been about {excess} above what is logged {since}"
    if size < _NOT_ARRIVING:
        return f"the logged {called} has{word} not been arriving {since}"
    return f"the true {called} has{word} been about {100 * size:.0f} % of what is logged {since}"
