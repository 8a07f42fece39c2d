"""A client for one reactor of a running service."""

import io
import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import pandas as pd

from brothsense import arguments
from brothsense.arguments import Names, PathLike, nested, optional_path, plain, whole
from brothsense.errors import ConflictError, InputError
from brothsense.files.output import check_output, write_output
from brothsense.files.settings import matches
from brothsense.files.tables.sources import LAB_LIMITS, read_bytes
from brothsense.python import LOCAL_SERVICE
from brothsense.python.connection import Connection
from brothsense.python.given import Moment, Values, held_inputs, moment, present
from brothsense.python.replies import Estimate, Finding, Forecast, Threshold, Value, curves_table

Reply = dict[str, Any]  # as the service's `/docs` describes it

_BAND = ("value", "lo", "hi")
_RECORD = ("kind", "subject", "onset_h", "raised_h", "cleared_h", "probability", "message")
_RESIDUAL = ("measured", "foretold", "lo", "hi", "surprise")


class Client:
    """Calls the REST API. A refusal raises `InputError` with the service's own words.

    `reactor` is needed if there are several. `run` names an earlier run to act on. What is left
    out of `url`, `token`, `token_file` and `ca_file` comes from the variables `BROTHSENSE_URL`,
    `BROTHSENSE_TOKEN` and so on, as for the commands.
    """

    def __init__(
        self,
        url: str | None = None,
        reactor: str | None = None,
        *,
        run: str | None = None,
        token: str | None = None,
        token_file: PathLike | None = None,
        ca_file: PathLike | None = None,
    ) -> None:
        self._reactor, self.run = reactor, run
        self._connection = Connection(
            str(url or os.environ.get("BROTHSENSE_URL") or LOCAL_SERVICE),
            token,
            _file(token_file, "token_file"),
            _file(ca_file, "ca_file"),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    @cached_property
    def reactor(self) -> str:
        names = [self._reactor] if self._reactor else self.reactors()
        if len(names) > 1:
            raise InputError(f"say which of {', '.join(names)} is meant", "--reactor")
        return str(names[0])

    def reactors(self) -> list[str]:
        return [item["name"] for item in self._connection.call("GET", "reactors")["items"]]

    def request(self, method: str, route: str, body: Any = None, **query: Any) -> Any:
        """Any of the reactor's routes, such as `request("GET", "events")`. Returns its JSON."""
        if body is None:
            return self._call(method, route, query)
        try:
            content = json.dumps(plain(body), allow_nan=False)
        except (TypeError, ValueError) as error:
            raise InputError(f"cannot be sent: {error}", route) from None
        headers = {"Content-Type": "application/json"}
        return self._call(method, route, query, content=content, headers=headers)

    def start_run(
        self,
        name: str,
        start: str | datetime | None = None,
        *,
        initial: Mapping[str, Any] | None = None,
        set: Mapping[str, Any] | None = None,
    ) -> Reply:
        """`set` maps tuning keys such as `"parameters.Ks"` to values."""
        tuning = nested(set, None if initial is None else {"initial": initial})
        started_at = None if start is None else moment(start, "start")
        reply: Reply = self.request(
            "POST", "runs", tuning | _given(name=name, started_at=started_at)
        )
        self.run = None
        return reply

    def end_run(self, at: Moment | None = None) -> Reply:
        body = _given(ended_at=self._stamp(at, "at"))
        return dict(self.request("POST", f"{self._run_route()}/end", body))

    def reopen_run(self, *, reason: str) -> Reply:
        """Let the latest run go on, after it was ended by mistake."""
        return dict(self.request("POST", f"{self._run_route()}/reopen", {"reason": reason}))

    def correct_run(
        self,
        *,
        reason: str | None = None,
        name: str | None = None,
        start: Moment | None = None,
        initial: Mapping[str, Any] | None = None,
        set: Mapping[str, Any] | None = None,
        good: bool | None = None,
    ) -> Reply:
        """What is left out stays as it is. All but `good` need a `reason`."""
        tuning = nested(set, None if initial is None else {"initial": initial})
        body = _given(name=name, started_at=self._stamp(start, "start"), good=good, reason=reason)
        reply: Reply = self.request("PATCH", self._run_route(), tuning | body)
        self.run = None if self.run is None else reply["name"]
        return reply

    def settings(self) -> Reply:
        """The run's estimator, start values, parameters, signals and tuning."""
        return dict(self.request("GET", "settings", run=self._the_run()["name"]))

    def model_text(self) -> str:
        """The model file, as the run has frozen it."""
        return self._download("model.toml", run=self._the_run()["name"])

    def add_note(self, text: str, at: Moment | None = None) -> Reply:
        return self._post("notes", text=text, **_bound("time", at))

    def withdraw_note(self, id: int, *, reason: str | None = None) -> Reply:
        return self._withdraw("notes", id, reason)

    def notes(self, *, withdrawn: bool = False) -> list[Reply]:
        return list(self._get("notes", withdrawn=withdrawn)["items"])

    def acknowledge(self, alarm_id: int, note: str | None = None) -> Reply:
        """The `note` also becomes one of the run's notes."""
        route = f"alarms/{whole(alarm_id, 'alarm_id', 1)}/acknowledge"
        return dict(self.request("POST", route, _given(note=note)))

    def signals(self, names: Names = None) -> pd.DataFrame:
        """Every reading as it arrived, with `time`, `time_h` and a column a signal."""
        text = self._download("signals.csv", run=self.run, names=arguments.names(names, "names"))
        table = pd.read_csv(io.StringIO(text))
        return table.assign(time=pd.to_datetime(table["time"], utc=True, format="ISO8601"))

    def write_report(self, path: PathLike) -> None:
        """The batch report, as one HTML file."""
        check_output(file := arguments.path(path, "path"))
        write_output(file, self._download("report.html", run=self.run))

    def add_readings(self, values: "Values | pd.DataFrame", at: Moment | None = None) -> Reply:
        """Values by signal at one time, or a table with `time_h`, `time` or an index of times."""
        rows = list(_rows(values, at))
        is_counted = any(isinstance(time, float) for time, _ in rows)
        start = self._started_at() if is_counted else None
        items = [
            _given(time=self._stamp(time, "at", start), values=own) for time, own in rows if own
        ]
        if not items:
            return {"run": self._the_run()["name"], "readings": 0}
        return dict(self.request("POST", "readings", {"items": items}))

    def add_lab_result(
        self,
        values: Values,
        at: Moment | None = None,
        *,
        sample_id: str | None = None,
        volume: float | str | None = None,
    ) -> Reply:
        """`at` is the sampling time. It may be left out if a sample has this `sample_id`."""
        sample = {"sampled_at": self._stamp(at, "at"), "sample_id": sample_id, "volume": volume}
        return self._post("lab-results", values=present(values), **sample)

    def withdraw_lab_result(self, id: int, *, reason: str | None = None) -> Reply:
        return self._withdraw("lab-results", id, reason)

    def import_lab_files(
        self,
        files: PathLike | Iterable[PathLike],
        *,
        set: Mapping[str, Any] | None = None,
        preview: bool = False,
        reason: str | None = None,
    ) -> list[Reply]:
        """`set` maps keys such as `"files.date_order"` to values."""
        return list(self.importing(files, set or {}, preview, reason))

    def add_event(
        self,
        kind: str,
        at: Moment | None = None,
        *,
        volume: float | str = 0.0,
        concentrations: Mapping[str, float | str] | None = None,
        amounts: Mapping[str, float | str] | None = None,
        sample_id: str | None = None,
        phase: str | None = None,
        values: Mapping[str, float | str] | None = None,
    ) -> Reply:
        """A `sample`, a `harvest`, a `bolus`, the start of a `phase`, or a `set` of `values`."""
        sizes = {"volume": volume, "concentrations": concentrations, "amounts": amounts}
        sizes |= {"phase": phase, "values": values}
        return self._post(
            "events", kind=kind, time=self._stamp(at, "at"), sample_id=sample_id, **sizes
        )

    def withdraw_event(self, id: int, *, reason: str | None = None) -> Reply:
        return self._withdraw("events", id, reason)

    def phase(self) -> Reply:
        """The `phase` that the run is in, its `began_h`, and the settable parameters' `values`."""
        return self._get("phase")

    def exclude(
        self, signal: str, start: Moment, end: Moment | None = None, *, reason: str
    ) -> Reply:
        """Leave a signal out of the estimates over a span. Without an end, the span is open."""
        span = _bound("start", start) | _bound("end", end)
        return self._post("exclusions", signal=signal, reason=reason, **span)

    def close_exclusion(self, id: int, end: Moment = "now") -> Reply:
        route = f"exclusions/{whole(id, 'id', 1)}"
        if self.request("GET", route)["withdrawn"]:  # a PUT would restore it
            raise ConflictError(f"exclusion {id} was withdrawn; add a new one")
        return dict(self.request("PUT", route, _bound("end", end)))

    def withdraw_exclusion(self, id: int, *, reason: str | None = None) -> Reply:
        return self._withdraw("exclusions", id, reason)

    def exclusions(self, *, withdrawn: bool = False) -> list[Reply]:
        return list(self._get("exclusions", withdrawn=withdrawn)["items"])

    def alarms(self) -> list[Reply]:
        """All of the run's, the latest first."""
        return list(self._get("alarms")["items"])

    def estimate(self) -> Estimate:
        reply = self._get("estimate")
        return Estimate(
            reply["time_h"],
            datetime.fromisoformat(reply["time"]),
            reply["status"],
            reply["reasons"],
            {
                name: Value._make(_fields(own, Value._fields))
                for name, own in reply["values"].items()
            },
            [Finding._make(_fields(own, Finding._fields)) for own in reply["findings"]],
        )

    def forecast(
        self,
        hours: float = 12,
        *,
        feed: Mapping[str, float | str] | None = None,
        until: Names = None,
        plan: Names = None,
    ) -> Forecast:
        """`feed` holds inputs at values. `until` asks when limits such as `"S<1"` are crossed.

        `plan` begins phases and sets values, as in `"induced in 2 h"` or `"S_feed=400 at 30 h"`.
        """
        asked = {"until": arguments.texts(until, "until"), "plan": arguments.texts(plan, "plan")}
        reply = self._get("forecast", hours=hours, feed=held_inputs(feed), **asked)
        ramps = {
            name: _fields(own, ("value", "slope_per_h")) for name, own in reply["inputs"].items()
        }
        return Forecast(
            _curves(reply),
            {name: own["unit"] for name, own in reply["values"].items()},
            {name: (level, slope) for name, (level, slope) in ramps.items()},
            [Threshold._make(_fields(own, Threshold._fields)) for own in reply["thresholds"]],
            reply.get("notes", []),
        )

    def history(
        self, view: str = "published", *, names: Names = None, max_points: int | None = None
    ) -> pd.DataFrame:
        """The table of a replay: `time_h`, then `NAME`, `NAME_lo` and `NAME_hi`."""
        wanted = arguments.names(names, "names")
        return _curves(self._get("history", view=view, names=wanted, max_points=max_points))

    def findings(self, view: str = "published") -> pd.DataFrame:
        """All of the run's, in the order in which they were raised."""
        rows = [_fields(own, _RECORD) for own in self._get("findings", view=view)["items"]]
        return pd.DataFrame(rows, columns=list(_RECORD))

    def residuals(self) -> pd.DataFrame:
        """Each reading and lab value beside what was foretold for it, in the revised view."""
        reply, rows = self._get("residuals"), []
        hours = reply["time_h"]
        online = {"time_h": hours, "side": [0] * len(hours)}
        channels = {name: own | online for name, own in reply["channels"].items()}
        channels |= {f"lab.{name}": own for name, own in reply["lab"].items()}
        keys = "time_h", *_RESIDUAL, "side"
        for name, own in channels.items():
            rows += [(name, *row) for row in zip(*(own[key] for key in keys), strict=True)]
        table = pd.DataFrame(rows, columns=["channel", *keys]).astype(
            dict.fromkeys(_RESIDUAL, float)
        )
        return table.dropna(subset="measured", ignore_index=True)

    def importing(
        self,
        files: PathLike | Iterable[PathLike],
        settings: Mapping[str, Any],
        preview: bool,
        reason: str | None,
    ) -> Iterator[Reply]:
        """As `import_lab_files`, with each file's reply before the next file is sent."""
        several = files if isinstance(files, Iterable) and not isinstance(files, str) else [files]
        paths = [arguments.path(file, "files") for file in several]
        contents = {path: read_bytes(path, LAB_LIMITS) for path in paths}
        common = {"preview": preview, "run": self.run, "reason": reason}
        for path, content in contents.items():
            query = _file_settings(settings, path.name) | common
            yield self._call(
                "POST", "lab-results/import", query | {"name": path.name}, content=content
            )

    def _call(self, method: str, route: str, query: Mapping[str, Any], **request: Any) -> Any:
        params = plain(_given(**query)) or None
        return self._connection.call(method, self._address(route), params=params, **request)

    def _download(self, route: str, **query: Any) -> str:
        return self._connection.download(self._address(route), params=plain(_given(**query)))

    def _address(self, route: str) -> str:
        return f"reactors/{quote(self.reactor, safe='')}/{route.lstrip('/')}".rstrip("/")

    def _run_route(self) -> str:
        """By its name, as its id may be another run's name. An address would lose a dot."""
        run = self._the_run()
        return f"runs/{run['id'] if run['name'] in ('.', '..') else quote(run['name'], safe='')}"

    def _get(self, route: str, **query: Any) -> Reply:
        return dict(self.request("GET", route, run=self.run, **query))

    def _post(self, route: str, **keys: Any) -> Reply:
        return dict(self.request("POST", route, _given(run=self.run, **keys)))

    def _withdraw(self, route: str, id: int, reason: str | None) -> Reply:
        return dict(self.request("DELETE", f"{route}/{whole(id, 'id', 1)}", reason=reason))

    def _the_run(self) -> Reply:
        """Asked for each time, as someone else may have started another."""
        if self.run is not None:
            return dict(self.request("GET", f"runs/{quote(str(self.run), safe='')}"))
        if not (runs := self.request("GET", "runs")["items"]):
            raise InputError(f"{self.reactor} has no run yet; start one")
        return dict(runs[0])

    def _started_at(self) -> datetime:
        return datetime.fromisoformat(self._the_run()["started_at"])

    def _stamp(self, at: Moment | None, field: str, start: datetime | None = None) -> str | None:
        if at is None or (time := moment(at, field)) == "now":
            return None
        if isinstance(time, str):
            return time
        return ((start or self._started_at()) + timedelta(hours=time)).isoformat()


def _file(given: PathLike | None, name: str) -> Path | None:
    return optional_path(given or os.environ.get(f"BROTHSENSE_{name.upper()}") or None, name)


def _given(**keys: Any) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def _bound(key: str, given: Moment | None) -> dict[str, Any]:
    time = None if given is None else moment(given, key)
    return {f"{key}_h" if isinstance(time, float) else key: time}


def _rows(
    values: "Values | pd.DataFrame", at: Moment | None
) -> Iterator[tuple[float | str | None, dict[str, Any]]]:
    if not isinstance(values, pd.DataFrame):
        yield None if at is None else moment(at, "at"), present(values)
        return
    if at is not None:
        raise InputError("is for one set of values; a table has its own times", "at")
    key = next((name for name in ("time_h", "time") if name in values), None)
    table = values.set_index(key) if key else values
    if table.index.name not in ("time_h", "time") and table.index.dtype.kind not in "mM":
        raise InputError("has no column of times; call it 'time_h' or 'time'", "values")
    for time, row in zip(table.index, table.to_dict("records"), strict=True):
        filled = {str(name): value for name, value in row.items() if value is not None}
        yield moment(time, "time"), present(filled)


def _file_settings(settings: Mapping[str, Any], file: str) -> dict[str, list[Any]]:
    """As a query. They may be given by dotted keys, as tables, or both."""
    given = {key.removeprefix("files."): own for key, own in present(settings, "set").items()}
    by_pattern: dict[str, Any] = dict(given.pop("named", {}))
    for key in [key for key in given if key.startswith("named.")]:
        if not (parts := re.fullmatch(r"""named\.(?:"(.+?)"|'(.+?)'|([^.]+))\.(.+)""", key)):
            raise InputError(f'{key!r} is not of the form named."*.txt".decimal', "set")
        by_pattern.setdefault(parts[1] or parts[2] or parts[3], {})[parts[4]] = given.pop(key)
    flat = dict(_dotted(given))
    for pattern, own in by_pattern.items():
        flat |= dict(_dotted(own)) if matches(file, pattern) else {}
    query: dict[str, list[Any]] = {}
    for key, value in flat.items():
        values = value if isinstance(value, list) else [value]
        if key.startswith("analytes."):
            key, values = "analyte", [f"{key.removeprefix('analytes.')}={own}" for own in values]
        query.setdefault(key, []).extend(values)
    return query


def _dotted(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from ((f"{key}.{inner}", own) for inner, own in _dotted(value))
        else:
            yield key, value


def _fields(reply: Reply, keys: Sequence[str]) -> list[Any]:
    return [math.nan if reply[key] is None else reply[key] for key in keys]


def _curves(reply: Reply) -> pd.DataFrame:
    curves = {name: [own[key] for key in _BAND] for name, own in reply["values"].items()}
    return curves_table(reply["time_h"], curves)
