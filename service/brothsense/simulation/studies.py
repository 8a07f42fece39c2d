"""The papers' studies, on the simulator's plants."""

from collections.abc import Iterator
from pathlib import Path

from brothsense.errors import InputError, unknown
from brothsense.offline.jobs.job import Job, Monitor
from brothsense.offline.studies import STUDIES
from brothsense.offline.studies.findings import Conditions, Findings, report
from brothsense_sim import SCENARIOS, simulate


def reproduce(
    study: str | None, out: Path, seed: int, repeats: int | None, monitor: Monitor
) -> Iterator[Findings]:
    """Yields each study as it ends, as all take minutes. The report is written after the last."""
    if study is not None and study.lower() not in STUDIES:
        raise InputError(unknown("study", study, STUDIES))
    job, done = Job(monitor), []
    job.check_outputs(out=out)
    conditions = Conditions(
        lambda name, seed, mismatch: simulate(SCENARIOS[name], seed, mismatch=mismatch),
        seed,
        repeats,
    )
    for name in [study.lower()] if study else STUDIES:
        with monitor.progress(name) as progress:
            watched = conditions.reporting_to(lambda percent: progress(percent / 100))
            done.append(STUDIES[name](watched))
        yield done[-1]
    job.write(out, report(done, seed))
