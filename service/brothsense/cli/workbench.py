"""The runs that a command's options name, for scripts that go on from there by themselves."""

from collections.abc import Sequence
from pathlib import Path

from brothsense.cli import options
from brothsense.cli.display import Terminal
from brothsense.offline.jobs import workbench


class Workbench(workbench.Workbench):
    def __init__(
        self,
        source: tuple[str | None, Path | None, str | None],
        folders: Sequence[Path],
        assignments: Sequence[str] | None,
        report: Path | None,
    ) -> None:
        super().__init__(
            source, folders, options.assignments(assignments), Terminal(), report=report
        )
