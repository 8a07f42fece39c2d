"""What an estimator says is probably wrong with a run."""

from typing import Literal, NamedTuple

FindingKind = Literal["sensor", "input", "culture", "lab", "unexplained"]

GAS_RATES = ("CER", "OUR")  # channels that fail together, as both come from the off-gas analyser


class Finding(NamedTuple):
    """One possible cause. While its `kind` and `subject` recur, it is the same finding."""

    kind: FindingKind
    subject: str  # a channel, an input, a parameter or an analyte; may be empty if unexplained
    onset_h: float
    probability: float
    message: str
    # Rivals that the data cannot tell apart share a group: one thing is wrong, and it is one of
    # these. The number means nothing beyond one estimate.
    group: int = 0

    @property
    def cause(self) -> tuple[FindingKind, str]:
        return self.kind, self.subject


Findings = tuple[Finding, ...]  # of one estimate: by group, and in a group the likeliest first


def joined(own: Findings, inner: Findings) -> Findings:
    """Where both name a cause, that of `own` is kept, as it is certain."""
    if not own:
        return inner
    causes = {finding.cause for finding in own}
    first = max((finding.group for finding in inner), default=-1) + 1
    return (
        *(finding for finding in inner if finding.cause not in causes),
        *(finding._replace(group=first + finding.group) for finding in own),
    )
