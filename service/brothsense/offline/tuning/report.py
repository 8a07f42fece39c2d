"""The noise levels that tuning changed."""

from brothsense.offline.reports.document import Document
from brothsense.offline.tuning.levels import written
from brothsense.offline.tuning.search import Tuned


def describe(tuned: Tuned, document: Document) -> None:
    document.heading("Noise levels")
    count = sum(len(own.result.values) for run in tuned.runs for own in run.recording.reports)
    if changed := changed_levels(tuned):
        document.table(["level", "was", "now"], changed)
        document.paragraph(
            f"{len(changed)} of {len(tuned.levels)} levels were changed. The log-likelihood of the "
            f"{count} lab values rose by {tuned.gain:.1f}."
        )
    else:
        document.paragraph(
            f"No other levels foretell the {count} lab values clearly better, so none is changed."
        )


def changed_levels(tuned: Tuned) -> list[tuple[str, str, str]]:
    """Each with what it was and what it is now."""
    return [
        (level.path, str(written(level.stated)), str(new))
        for level in tuned.levels
        if (new := tuned.changes.get(level.section, {}).get(level.name, {}).get(level.key))
    ]
