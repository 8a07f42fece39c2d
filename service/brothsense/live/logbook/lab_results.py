"""Lab results, and what the estimator made of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any, Literal

from brothsense.engine.archive import Assessment
from brothsense.engine.lab import LabResult, LabValue, parse_lab_values
from brothsense.engine.samples import sample_volume
from brothsense.errors import EstimationError, InputError
from brothsense.estimators.contract import ACCEPTED, CHANGE
from brothsense.live.logbook.book import Filed, Logbook
from brothsense.live.logbook.events import EventBook
from brothsense.live.logbook.lab_checks import LabChecks, Review
from brothsense.live.logbook.sample_ids import Question, SampleRegister, known_samples
from brothsense.live.reactor import Reactor
from brothsense.live.what_if import judge_early, try_results
from brothsense.store.archive import StoredArchive
from brothsense.store.database import UnavailableError
from brothsense.store.entries import Item, Version
from brothsense.store.journal import lab_result, lab_values
from brothsense.store.runs import Run

Verdict = Literal["accepted", "outlier", "change"]
_VERDICTS: dict[int, Verdict] = {ACCEPTED: "accepted", CHANGE: "change"}
_EARLIER_RUNS = 3  # whose samples a result may be for
_UNSTORED = 2**31  # above the id of any stored result


def verdict_of(assessment: Assessment) -> Verdict:
    return _VERDICTS.get(assessment.verdict, "outlier")


def posted_values(content: dict[str, Any]) -> dict[str, Any]:
    """A stored result's values, in the form in which they could be posted again."""
    return {analyte: value.as_posted() for analyte, value in lab_values(content).items()}


def stored_values(values: Mapping[str, LabValue]) -> dict[str, Any]:
    return {name: asdict(v) | {"replicates": list(v.replicates)} for name, v in values.items()}


class LabBook(Logbook):
    def __init__(self, reactor: Reactor, plant: Iterable[Reactor] = ()) -> None:
        """A new result's id is also looked for among the samples of the `plant`'s reactors."""
        super().__init__(reactor, "lab")
        self._neighbours = [other for other in plant if other is not reactor]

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
        is_time_assumed: bool = False,
    ) -> tuple[LabResult, Review]:
        """How the values would be judged. Nothing is stored."""
        instant = self._sampling_time(run, sample_id, sampled_at)
        content = self._content(run, sample_id, instant, values, None)
        [review] = self.try_out(run, [(replaces, content)], is_time_assumed)
        return LabResult(replaces or 0, content["time"], lab_values(content)), review

    def try_out(
        self,
        run: Run,
        drafts: Sequence[tuple[int | None, dict[str, Any]]],
        is_time_assumed: bool = False,
    ) -> list[Review]:
        """Each draft is a result's content, with the id of any that it would replace."""
        items = [
            Item(replaces or _UNSTORED + place, [Version(content, 0, None)])
            for place, (replaces, content) in enumerate(drafts)
        ]
        checks = self._checks(run, widely=True)
        try:
            found = try_results(self.reactor.database, run, list(map(lab_result, items)))
        except EstimationError as error:  # the results can be kept all the same
            unchecked = Question(f"It cannot be checked: {error}")
            return [checks.review(item, [], is_time_assumed).asking(unchecked) for item in items]
        return [checks.review(item, found, is_time_assumed) for item in items]

    def reviewed(
        self, run: Run, withdrawn: bool = False, widely: bool = False
    ) -> list[tuple[Item, Review]]:
        items, checks = self.items(run, withdrawn), self._checks(run, widely)
        found = self._assessments(run, items)
        return [(item, checks.review(item, found)) for item in items]

    def review(self, filed: Filed, widely: bool = False) -> Review:
        found = self._assessments(filed.run, [filed.item])
        return self._checks(filed.run, widely).review(filed.item, found)

    def review_change(self, filed: Filed) -> Review:
        """A change that is stored is acknowledged, even if the database has gone since."""
        try:
            return self.review(filed, widely=True)
        except UnavailableError as error:
            return Review().asking(Question(f"It is stored, but could not be judged yet: {error}"))

    def _sampling_time(self, run: Run, sample_id: str | None, given: int | None) -> int:
        if given is None and sample_id:
            given = EventBook(self.reactor).drawn_at(run, sample_id)
        if given is None:
            latest = (run.ended_at or self.reactor.now()) - run.started_at
            alike = self._register(run, widely=True).resembling(sample_id, latest, widely=True)
            cause = "is required, unless a sample was recorded under this sample_id"
            raise InputError(" ".join([f"{cause}.", *(d.message for d in alike)]), "sampled_at")
        return self.reactor.in_run(run, given)

    def _register(self, run: Run, widely: bool) -> SampleRegister:
        """`widely` adds the runs before and after this one, and those of other reactors."""
        runs = [run]
        if widely:
            own = self.reactor.runs.all()
            place = [each.id for each in own].index(run.id)
            runs += own[max(place - 1, 0) : place] + own[place + 1 : place + 1 + _EARLIER_RUNS]
            runs += filter(None, (other.runs.latest() for other in self._neighbours))
        database = self.reactor.database
        return SampleRegister(run, (s for each in runs for s in known_samples(database, each)))

    def _checks(self, run: Run, widely: bool = False) -> LabChecks:
        return LabChecks(run.settings.model, self._register(run, widely), self.items(run))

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
