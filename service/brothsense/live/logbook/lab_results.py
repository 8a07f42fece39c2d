"""Lab results, and what the estimator made of them."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, Literal, NamedTuple

from brothsense.engine.archive import Assessment
from brothsense.engine.lab import LabResult, LabValue, parse_lab_values
from brothsense.engine.samples import sample_volume
from brothsense.errors import EstimationError, InputError
from brothsense.estimators.contract import ACCEPTED, CHANGE
from brothsense.live.logbook.book import Filed, Logbook
from brothsense.live.logbook.events import EventBook
from brothsense.live.reactor import Reactor
from brothsense.live.what_if import judge_early, try_result
from brothsense.store.archive import StoredArchive
from brothsense.store.database import UnavailableError
from brothsense.store.entries import Item
from brothsense.store.journal import lab_values
from brothsense.store.runs import Run

Verdict = Literal["accepted", "outlier", "change"]
_VERDICTS: dict[int, Verdict] = {ACCEPTED: "accepted", CHANGE: "change"}


class Review(NamedTuple):
    """Of one result's values."""

    assessments: list[Assessment]
    warnings: list[str]

    @property
    def flagged(self) -> bool:
        return any(verdict_of(own) == "outlier" for own in self.assessments)


def verdict_of(assessment: Assessment) -> Verdict:
    return _VERDICTS.get(assessment.verdict, "outlier")


def posted_values(content: dict[str, Any]) -> dict[str, Any]:
    """A stored result's values, in the form in which they could be posted again."""
    return {analyte: value.as_posted() for analyte, value in lab_values(content).items()}


def stored_values(values: Mapping[str, LabValue]) -> dict[str, Any]:
    return {name: asdict(v) | {"replicates": list(v.replicates)} for name, v in values.items()}


class LabBook(Logbook):
    def __init__(self, reactor: Reactor) -> None:
        super().__init__(reactor, "lab")

    def post(
        self,
        run: Run,
        sample_id: str | None,
        sampled_at: int | None,
        values: Mapping[str, object],
        reason: str | None,
        volume: float | str | None = None,
    ) -> Filed:
        """Without `sampled_at`, the time is that of the recorded sample with this id."""
        instant = self._sampling_time(run, sample_id, sampled_at)
        return self._record(run, self._content(run, sample_id, instant, values, volume), reason)

    def correct(
        self,
        filed: Filed,
        sample_id: str | None,
        sampled_at: int | None,
        values: Mapping[str, object] | None,
        reason: str | None,
        volume: float | str | None = None,
    ) -> Filed:
        """What is None stays as it was."""
        run, old = filed.run, filed.item.content
        instant = run.started_at + old["time"] if sampled_at is None else sampled_at
        values = posted_values(old) if values is None else values
        volume = old.get("volume") if volume is None else volume
        content = self._content(run, sample_id or old["sample_id"], instant, values, volume)
        return self._amend(filed, content, reason)

    def preview(
        self,
        run: Run,
        sample_id: str | None,
        sampled_at: int | None,
        values: Mapping[str, object],
        replaces: int | None,
    ) -> Review:
        """How the values would be judged. Nothing is stored."""
        time = self.time_in(run, self._sampling_time(run, sample_id, sampled_at), "sampled_at")
        result = LabResult(replaces or 0, time, parse_lab_values(run.settings.model, values))
        try:
            return _review(run, try_result(self.reactor.database, run, result))
        except EstimationError as error:  # the result can be kept all the same
            return Review([], [f"It cannot be checked: {error}"])

    def reviewed(self, run: Run, withdrawn: bool = False) -> list[tuple[Item, Review]]:
        items = self.items(run, withdrawn)
        found = self._assessments(run, items)
        return [(i, _review(run, [a for a in found if a.result_id == i.id])) for i in items]

    def review(self, filed: Filed) -> Review:
        return _review(filed.run, self._assessments(filed.run, [filed.item]))

    def review_change(self, filed: Filed) -> Review:
        """A change that is stored is acknowledged, even if the database has gone since."""
        try:
            return self.review(filed)
        except UnavailableError as error:
            return Review([], [f"It is stored, but could not be judged yet: {error}"])

    def _sampling_time(self, run: Run, sample_id: str | None, given: int | None) -> int:
        if given is None and sample_id:
            given = EventBook(self.reactor).drawn_at(run, sample_id)
        if given is None:
            raise InputError(
                "is required, unless a sample was recorded under this sample_id", "sampled_at"
            )
        return self.reactor.in_run(run, given)

    def _content(
        self,
        run: Run,
        sample_id: str | None,
        sampled_at: int,
        values: Mapping[str, object],
        volume: float | str | None,
    ) -> dict[str, Any]:
        parsed = parse_lab_values(run.settings.model, values)
        content: dict[str, Any] = {
            "time": self.time_in(run, sampled_at, "sampled_at"),
            "sample_id": sample_id,
            "values": stored_values(parsed),
        }
        if volume is not None:
            content["volume"] = sample_volume(run.settings.model, volume, "volume")
        return content

    def _assessments(self, run: Run, items: list[Item]) -> list[Assessment]:
        """Those of results sampled since the last cycle are provisional."""
        archive = StoredArchive(self.reactor.database, run)
        cycles = {
            item.id: run.settings.cycle_of(item.content["time"])
            for item in items
            if not item.withdrawn
        }
        found = archive.assessments()
        if (needed := max(cycles.values(), default=-1)) > (last := archive.last_cycle()):
            found = [assessment for assessment in found if assessment.cycle <= last]
            found += judge_early(self.reactor.database, run, last, needed)
        return [
            assessment
            for assessment in found
            if cycles.get(assessment.result_id) == assessment.cycle
        ]


def _review(run: Run, own: list[Assessment]) -> Review:
    return Review(own, [a.doubt(run.settings.model) for a in own if a.verdict != ACCEPTED])
