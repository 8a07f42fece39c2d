"""All that there is to say against a lab result: by the estimator, and as a possible slip."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from brothsense.engine.archive import Assessment
from brothsense.engine.plausibility import implausibility
from brothsense.estimators.contract import ACCEPTED, CHANGE
from brothsense.live.logbook.sample_ids import SAME_TIME_MS, Question, SampleRegister
from brothsense.models.model import Model
from brothsense.store.entries import Item
from brothsense.store.journal import lab_result


class Review(NamedTuple):
    """Of one result."""

    assessments: Sequence[Assessment] = ()
    surprises: Sequence[str] = ()  # of the estimator
    questions: Sequence[Question] = ()

    @property
    def flagged(self) -> bool:
        return any(own.verdict not in (ACCEPTED, CHANGE) for own in self.assessments)

    @property
    def warnings(self) -> list[str]:
        return [*self.surprises, *(question.message for question in self.questions)]

    def asking(self, question: Question) -> "Review":
        return self._replace(questions=[*self.questions, question])


class LabChecks:
    def __init__(self, model: Model, samples: SampleRegister, standing: Iterable[Item]) -> None:
        self._model, self._samples = model, samples
        self._results = [lab_result(item) for item in standing]

    def review(
        self, item: Item, assessments: Iterable[Assessment], is_time_assumed: bool = False
    ) -> Review:
        """`assessments` may include those of other results."""
        if item.withdrawn:
            return Review()
        own = [assessment for assessment in assessments if assessment.result_id == item.id]
        doubted = {a.analyte: a.doubt(self._model) for a in own if a.verdict != ACCEPTED}
        stated = item.content["sample_id"], item.content["time"]
        questions = self._samples.questions(*stated, item.id, is_time_assumed)
        questions += map(Question, self._about_values(item, doubted))
        return Review(own, list(doubted.values()), questions)

    def _about_values(self, item: Item, doubted: Iterable[str]) -> Iterator[str]:
        """An estimator that knows little is surprised by nothing, not even by a wrong unit."""
        result = lab_result(item)
        earlier = [other for other in self._results if other.id < item.id]
        for name in (name for name in result.values if name not in doubted):
            trusted = (other.values[name].mean for other in earlier if name in other.values)
            value = result.values[name]
            if doubt := implausibility(self._model, name, value, result.time, trusted):
                yield f"{doubt}. Check the number and its unit."
        for other in earlier:
            if other.values == result.values and abs(other.time - result.time) <= SAME_TIME_MS:
                yield f"Lab result {other.id} has the same time and values. Both count."
                return
