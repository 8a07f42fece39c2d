"""What a study is given, what it returns, and the report made of that."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

from plotly.graph_objects import Figure, Scatter

from brothsense.arrays import Floats
from brothsense.offline.reports.document import Document
from brothsense.offline.studies.runs import PlantRun

T = TypeVar("T")


@dataclass(frozen=True)
class Conditions:
    simulate: Callable[[str, int, float], PlantRun]  # the plant, by scenario, seed and mismatch
    seed: int = 0
    repeats: int | None = None  # in place of a study's own number
    progress: Callable[[int], None] = lambda percent: None

    def reporting_to(self, progress: Callable[[int], None]) -> "Conditions":
        return replace(self, progress=progress)

    def each(self, items: Iterable[T]) -> Iterator[T]:
        """The items, with progress reported."""
        items = list(items)
        for done, item in enumerate(items):
            self.progress(100 * done // len(items))
            yield item


class Result(NamedTuple):
    paper: float | str
    ours: float

    @property
    def shown(self) -> str:
        return f"{self.ours:.0f}" if abs(self.ours) >= 100 else f"{self.ours:.3g}"


@dataclass(frozen=True)
class Findings:
    title: str
    method: str
    results: dict[str, Result]
    claims: dict[str, bool]  # the paper's, and whether they hold in these results
    charts: list[Figure]

    def verdicts(self) -> list[str]:
        return [
            f"{'Reproduced' if holds else 'Not reproduced'}: {claim}."
            for claim, holds in self.claims.items()
        ]

    def lines(self) -> list[str]:
        width = max(map(len, self.results))
        table = [
            f"  {what:<{width}}  {r.paper:>10}  {r.shown:>8}" for what, r in self.results.items()
        ]
        return [
            self.title,
            f"  {'':<{width}}  {'paper':>10}  {'ours':>8}",
            *table,
            *self.verdicts(),
        ]


def chart(title: str, unit: str, curves: Mapping[str, tuple[Floats, Floats]]) -> Figure:
    """The first curve is the truth."""
    figure = Figure(layout={"title": title, "xaxis_title": "h", "yaxis_title": unit, "height": 380})
    for k, (name, (hours, values)) in enumerate(curves.items()):
        line = {"color": "black", "dash": "dot"} if k == 0 else {}
        figure.add_trace(Scatter(x=hours, y=values, name=name, mode="lines", line=line))
    return figure


def report(studies: Sequence[Findings], seed: int) -> str:
    document = Document("The papers' studies, run again")
    document.paragraph(f"All of our figures are from simulations, with seed {seed}.")
    for study in studies:
        document.heading(study.title)
        document.paragraph(study.method)
        document.table(
            ["", "paper", "ours"],
            ((what, str(r.paper), r.shown) for what, r in study.results.items()),
        )
        for verdict in study.verdicts():
            document.paragraph(verdict)
        for figure in study.charts:
            document.figure(figure)
    return document.html()
