"""The report's balances, rates and yields."""

import math
from collections.abc import Iterator
from itertools import pairwise

from brothsense.engine.phases import switches
from brothsense.live.batch_report.record import BatchRecord
from brothsense.offline.balances import Balance, Period, RunBalances
from brothsense.offline.reports.document import Document, cell_text

_WHOLE = "whole run"


def describe_yields(record: BatchRecord, document: Document) -> None:
    document.heading("Yields and rates")
    if len(record.rows.cycles) < 2 or len(record.rows.cycles) <= record.rows.cycles[-1]:
        document.paragraph("There are too few estimates for a balance.")
        return
    balances = RunBalances(record.run.settings, record.journal, record.rows)
    if not balances.substances:
        document.paragraph("The model has no state that is an amount or a concentration.")
        return
    periods = [(name, balances.over(first, last)) for name, first, last in _periods(record)]
    document.paragraph(
        f"From the {record.view} estimates, the recorded feeds and events, and the model's feed "
        "strengths. All are net, and a negative one is consumption. ± comes from the 95 % "
        "intervals at the start and the end, and leaves out errors of the feeds and of the volume."
    )
    for caution in _cautions(record, periods[0][1]):
        document.caution(caution)
    document.table(
        ["Substance", "Unit", "At the start", "Added", "Removed", "At the end", "Formed"],
        map(_amounts, periods[0][1].balances),
    )
    if yields := [(name, *row) for name, own in periods for row in _yields(own)]:
        document.table(["Period", "Formed", "Per consumed", "Yield", "Unit"], yields)
    if rates := [(name, *row) for name, own in periods for row in _rates(record, balances, own)]:
        document.table(["Period", "Substance", "Mean rate", "Mean specific rate"], rates)


def _periods(record: BatchRecord) -> Iterator[tuple[str, int, int]]:
    settings, last = record.run.settings, int(record.rows.cycles[-1])
    yield _WHOLE, 0, last
    phases = settings.model.spec.phases
    begun = [(e.phase, settings.cycle_of(e.time)) for e in switches(record.recording.events)]
    if begun := [(phase, min(cycle, last)) for phase, cycle in begun if phase]:
        for (name, first), (_, end) in pairwise([(next(iter(phases)), 0), *begun, ("", last)]):
            if end > first and name:
                span = " to ".join(f"{c * settings.cycle_ms / 3.6e6:.1f}" for c in (first, end))
                yield f"{phases[name].label or name}, {span} h", first, end


def _cautions(record: BatchRecord, whole: Period) -> Iterator[str]:
    if unknown := [b.substance.quantity.label for b in whole.balances if math.isnan(b.added)]:
        yield f"A feed's rate was unknown for too long to balance {', '.join(unknown)}."
    if doubted := dict.fromkeys(own.subject for own in record.hindsight if own.kind == "input"):
        yield (
            f"A finding doubted {', '.join(doubted)}. The balance takes it as it was recorded, so "
            "what was added, and the yields from it, may be wrong."
        )


def _amounts(own: Balance) -> list[object]:
    amounts = own.at_start, own.added, own.removed, own.at_end
    least = 1e-6 * max((amount for amount in amounts if not math.isnan(amount)), default=0)
    shown = [_within(0.0 if abs(amount) < least else amount, 0) for amount in amounts]
    return [
        own.substance.quantity.label,
        own.substance.unit,
        *shown,
        _within(own.formed, own.margin),
    ]


def _yields(period: Period) -> Iterator[tuple[str, str, str, str]]:
    """Where several substances are consumed, each yield counts only one of them."""
    clear = [own for own in period.balances if own.is_clear]
    sums = {k for own in clear if len(own.substance.states) > 1 for k in own.substance.states}
    clear = [
        own for own in clear if own.substance.states[1:] or own.substance.states[0] not in sums
    ]
    for source in (own for own in clear if own.formed < 0):
        for product in (own for own in clear if own.formed > 0):
            ratio = -product.formed / source.formed
            margin = ratio * math.hypot(*(own.margin / own.formed for own in (product, source)))
            names = product.substance.quantity.label, source.substance.quantity.label
            yield (
                *names,
                _within(ratio, margin),
                _per(product.substance.unit, source.substance.unit),
            )


def _rates(
    record: BatchRecord, balances: RunBalances, period: Period
) -> Iterator[tuple[str, str, str]]:
    model, biomass = record.run.settings.model, balances.biomass
    for own in (own for own in period.balances if own.is_clear):
        unit, specific = own.substance.unit, ""
        per_volume = _per(unit, model.spec.states[model.volume].unit) if model.volume else unit
        if biomass and period.biomass_hours > 0:
            per_biomass = "1" if own.substance == biomass else _per(unit, biomass.unit)
            specific = f"{cell_text(own.formed / period.biomass_hours)} {per_biomass}/h"
        rate = f"{cell_text(own.formed / period.volume_hours)} {per_volume}/h"
        yield own.substance.quantity.label, rate, specific


def _per(above: str, below: str) -> str:
    return f"{above}/({below})" if " " in below or "/" in below else f"{above}/{below}"


def _within(value: float, margin: float) -> str:
    if math.isnan(value):
        return "unknown"
    return (
        f"{cell_text(value)} ± {cell_text(float(f'{margin:.2g}'))}" if margin else cell_text(value)
    )
