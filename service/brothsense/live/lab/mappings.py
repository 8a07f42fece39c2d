"""Remembering how a file's columns were assigned, to offer the same for the next such file."""

from typing import Any

from brothsense.errors import InputError
from brothsense.files.lab.analytes import labelled_analytes
from brothsense.files.lab.columns import FileColumn, list_columns
from brothsense.files.settings import FileFormat
from brothsense.live.reactor import Reactor
from brothsense.store.preferences import Preferences
from brothsense.store.runs import Run

Settings = dict[str, Any]

# Decisions about one file's contents, which must be made anew each time.
_ONE_TIME = {"implausible", "outside_run", "unrecorded", "repeated_hour", "clock_offset", "samples"}
_LAYOUT = ("encoding", "separator", "header_line", "sheet", "name_column", "value_column")
_MOST_KEPT = 20
_LEAST_SHARED = 0.7  # of the headings, for two files to be of one kind


class FileColumns:
    """Of one uploaded file."""

    def __init__(self, reactor: Reactor, run: Run, content: bytes, name: str) -> None:
        self._content, self._name = content, name
        self._configured = reactor.setup.config.files.for_file(name)
        self._lab = labelled_analytes(run.settings.model)
        self._preferences = Preferences(reactor.database, reactor.name)
        self._by_layout: dict[str, list[FileColumn]] = {}

    def listed(self, overrides: FileFormat) -> list[FileColumn]:
        format = self._configured.overlaid(overrides)
        return list_columns(self._content, self._name, format, self._lab)

    def recall(self) -> Settings | None:
        """Those of the latest file that had the same headings, or else nearly the same."""
        kept = self._preferences.mappings()
        best = max(kept, key=self._likeness, default=None)
        if best is None or (likeness := self._likeness(best)) < _LEAST_SHARED:
            return None
        return self._fitted(best["settings"], is_exact=likeness == 1) or None

    def remember(self, overrides: FileFormat) -> None:
        """In place of what was kept for these headings."""
        settings = overrides.model_dump(exclude_unset=True, exclude=_ONE_TIME)
        if settings == (self.recall() or {}):
            return
        own = {"headings": self._headings(settings), "settings": settings}
        others = [old for old in self._preferences.mappings() if old["headings"] != own["headings"]]
        self._preferences.save_mappings([own, *others][:_MOST_KEPT], self._name, settings)

    def _columns(self, settings: Settings) -> list[FileColumn]:
        layout = {key: settings[key] for key in _LAYOUT if key in settings}
        if str(layout) not in self._by_layout:
            try:
                self._by_layout[str(layout)] = self.listed(FileFormat(**layout))
            except InputError:
                self._by_layout[str(layout)] = []
        return self._by_layout[str(layout)]

    def _headings(self, settings: Settings) -> list[str]:
        return sorted(own.name for own in self._columns(settings) if not own.is_test)

    def _likeness(self, kept: dict[str, Any]) -> float:
        theirs, ours = set(kept["headings"]), set(self._headings(kept["settings"]))
        if not ours or not set(FileFormat(**kept["settings"]).named_columns) & theirs <= ours:
            return 0.0
        return len(theirs & ours) / max(len(theirs), len(ours))

    def _fitted(self, settings: Settings, is_exact: bool) -> Settings:
        """A unit or a factor must not pass on to another column than it was given for."""
        names = {own.name for own in self._columns(settings)}

        def fits(source: Settings) -> bool:
            return is_exact or (bool(source.get("column")) and set(source["column"]) <= names)

        analytes = {
            name: source
            for name, source in settings.get("analytes", {}).items()
            if name in self._lab and fits(source)
        }
        fitted = {key: value for key, value in settings.items() if key != "analytes"}
        return fitted | ({"analytes": analytes} if analytes else {})
