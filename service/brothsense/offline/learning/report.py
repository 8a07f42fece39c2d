"""What was learned, in words, tables and charts."""

import math

import numpy as np

from brothsense.models.model import Model
from brothsense.models.text.terms import Term
from brothsense.offline.learning.search import Learned
from brothsense.offline.learning.selection import FEWEST_GROUPS
from brothsense.offline.reports.document import Document
from brothsense.offline.reports.panels import line, panels

TERM_COLUMNS = (
    "parameter",
    "by",
    "low",
    "high",
    "factor_at_low",
    "factor_at_high",
    "gain",
    "helped",
)


def changed_values(learned: Learned, stated: Model) -> list[tuple[str, float, float]]:
    parameters = learned.changes.get("parameters", {}).items()
    return [
        (n, stated.spec.parameters[n].value, keys["value"])
        for n, keys in parameters
        if "value" in keys
    ]


def term_rows(learned: Learned) -> list[tuple[str, str, float, float, float, float, float, int]]:
    rows = []
    for name, by, gain, helped in learned.lessons:
        term = _term(learned, name, by)
        ends = math.exp(term.exponent(term.low)), math.exp(term.exponent(term.high))
        rows.append((name, by, term.low, term.high, *ends, gain, helped))
    return rows


def describe(learned: Learned, stated: Model, document: Document) -> None:
    if values := changed_values(learned, stated):
        document.heading("Parameters")
        document.table(
            ["parameter", "was", "now"], [(n, f"{a:.4g}", f"{b:.4g}") for n, a, b in values]
        )
    document.heading("What the equations miss")
    count = len(set(learned.groups))
    unit = "runs" if count == len(learned.runs) else "groups"
    if unit == "groups":
        document.paragraph(
            f"Runs were left out in {count} groups: {', '.join(dict.fromkeys(learned.groups))}."
        )
    if count < FEWEST_GROUPS:
        document.paragraph(
            f"Nothing was added, as it takes {FEWEST_GROUPS} {unit} to tell what helps."
        )
    elif not learned.lessons:
        document.paragraph(
            f"Nothing was added. None of {learned.tried} learned terms clearly helped the {unit} "
            "that were left out."
        )
    else:
        rows = [
            (name, by, f"{low:g} to {high:g}", f"{first:.2f} to {last:.2f}", f"{helped} of {count}")
            for name, by, low, high, first, last, _, helped in term_rows(learned)
        ]
        document.table(
            ["parameter", "depends on", "over the range", "factor", f"{unit} helped"], rows
        )
        document.paragraph(
            f"{len(rows)} of {learned.tried} terms clearly helped the {unit} that were left out. "
            "Beyond its range a factor fades to 1, and a finding says so."
        )


def draw(learned: Learned, document: Document) -> None:
    traces = {}
    for name, by, *_ in learned.lessons:
        term = _term(learned, name, by)
        x = np.linspace(term.low, term.high, 50)
        traces[f"Factor on {name}, by {by}"] = [
            line("learned", x, np.exp([*map(term.exponent, x)]))
        ]
    if traces:
        document.heading("Learned factors")
        document.figure(panels(traces, ""))


def _term(learned: Learned, name: str, by: str) -> Term:
    return next(term for term in learned.terms[name] if term.by == by)
