"""Uploading a lab's or an analyser's file."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from brothsense.api.common import Instant, Label, Reason, TheReactor, TheService
from brothsense.api.security.access import TheCaller
from brothsense.documents import Table, validate
from brothsense.errors import InputError
from brothsense.files.lab.sampling import TimeSource
from brothsense.files.settings import (
    DateOrder,
    DecimalMark,
    FileFormat,
    OutsideRun,
    RepeatedHour,
    TimeUnit,
)
from brothsense.live.lab.imports import Imported, import_lab_file
from brothsense.live.lab.reconciling import Status
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR

router = APIRouter(prefix="/reactors/{reactor}/lab-results", tags=["lab results"])

_BINARY = {"type": "string", "format": "binary"}
_FORM = {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}
_BODY = {"multipart/form-data": {"schema": _FORM}, "application/octet-stream": {"schema": _BINARY}}


class Options(Table):
    """All but the first four override the reactor's `files` settings of the same name."""

    preview: bool = Field(False, description="Say what would happen, and store nothing")
    run: Label | None = None
    reason: Reason | None = Field(None, description="For the audit trail")
    name: Label | None = Field(None, description="The file's name, if it is sent as the body")
    encoding: str | None = None
    separator: str | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None
    header_line: int | None = None
    time_column: list[str] = Field([])
    time_unit: TimeUnit | None = None
    date_order: DateOrder | None = None
    timezone: str | None = None
    repeated_hour: RepeatedHour | None = None
    clock_offset: str | None = None
    id_column: str | None = None
    sample_volume_column: str | None = None
    vessel: list[str] = Field([])
    samples: list[str] = Field([])
    outside_run: OutsideRun | None = None
    analyte: list[str] = Field([], description="Such as `Glc=GLC3B`: the column or test for one")

    def overrides(self) -> FileFormat:
        given = self.model_dump(
            exclude_defaults=True, exclude={"preview", "run", "reason", "name", "analyte"}
        )
        for pair in self.analyte:
            name, _, column = pair.partition("=")
            if not column:
                raise InputError(f"{pair!r} is not of the form Glc=GLC3B", "analyte")
            source = given.setdefault("analytes", {}).setdefault(name, {"column": []})
            source["column"].append(column)
        return validate(FileFormat, given, "query")


class ImportedResult(BaseModel):
    id: int | None = Field(description="Null for a new result in a preview")
    status: Status = Field(description="Only `new` and `extended` ones are stored")
    lines: list[int]
    sample_id: str | None
    sampled_at: Instant
    time_h: float
    time_source: TimeSource
    time_column: str | None = Field(description="Null if a recorded sample gave the time")
    values: dict[str, Any] = Field(description="In the model's units")


class SkippedRow(BaseModel):
    line: int
    reason: str


class IgnoredColumn(BaseModel):
    column: str
    reason: str


class ImportReply(BaseModel):
    preview: bool
    run: str
    file: str
    format: str
    added: int = Field(description="How many results are new or extended")
    results: list[ImportedResult]
    skipped_rows: list[SkippedRow]
    ignored_columns: list[IgnoredColumn]
    notes: list[str]


@router.post("/import", openapi_extra={"requestBody": {"required": True, "content": _BODY}})
async def import_results(
    request: Request,
    reactor: TheReactor,
    service: TheService,
    caller: TheCaller,
    options: Annotated[Options, Query()],
) -> ImportReply:
    """Stores all of the file's results or none, with one rollback. A repeat adds nothing."""
    content, sent_as = await _upload(request)
    name, overrides = options.name or sent_as or "upload", options.overrides()

    def work() -> ImportReply:
        run = reactor.runs.require(options.run)
        imported = import_lab_file(
            service,
            reactor,
            run,
            content,
            name,
            overrides,
            options.preview,
            caller.name,
            options.reason,
        )
        return _reply(imported, run, name, options.preview)

    return await asyncio.to_thread(work)


async def _upload(request: Request) -> tuple[bytes, str]:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return await request.body(), ""
    try:
        form = await MultiPartParser(request.headers, request.stream(), max_files=1).parse()
    except (MultiPartException, ValueError) as error:
        raise InputError(f"is not a form with one file: {error}", "body") from None
    try:
        for key in form.keys() - {"file"}:  # such as a `preview` that would go unheeded
            raise InputError("is not a field of this form; options go in the query", key)
        if not isinstance(file := form.get("file"), UploadFile):
            raise InputError("is required, as a file", "file")
        return await file.read(), "".join(filter(str.isprintable, file.filename or ""))[:200]
    finally:
        await form.close()


def _reply(imported: Imported, run: Run, name: str, preview: bool) -> ImportReply:
    file = imported.file
    return ImportReply(
        preview=preview,
        run=run.name,
        file=name,
        format=file.format,
        added=sum(decision.content is not None for decision in imported.decisions),
        results=[
            ImportedResult(
                id=decision.item_id,
                status=decision.status,
                lines=found.lines,
                sample_id=found.sample_id,
                sampled_at=run.started_at + found.time,
                time_h=found.time / MS_PER_HOUR,
                time_source=found.time_source,
                time_column=found.time_column,
                values={analyte: value.as_posted() for analyte, value in found.values.items()},
            )
            for found, decision in zip(file.results, imported.decisions, strict=True)
        ],
        skipped_rows=[SkippedRow(line=line, reason=why) for line, why in file.skipped.items()],
        ignored_columns=[IgnoredColumn(column=c, reason=why) for c, why in file.ignored.items()],
        notes=list(dict.fromkeys(file.notes)),
    )
