"""Uploading a lab's or an analyser's file."""

import asyncio
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any, Optional

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field, create_model
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from brothsense.api.common import Instant, Label, Reason, TheReactor, TheService
from brothsense.api.lab_judgement import Judgement, describe_review
from brothsense.api.security.access import TheCaller
from brothsense.documents import Table, validate
from brothsense.errors import InputError
from brothsense.files.lab.sampling import TimeSource
from brothsense.files.settings import FileFormat
from brothsense.live.lab.imports import Imported, import_lab_file
from brothsense.live.lab.mappings import FileColumns
from brothsense.live.lab.reconciling import Status
from brothsense.store.database import UnavailableError
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR

router = APIRouter(prefix="/reactors/{reactor}/lab-results", tags=["lab results"])

_BINARY = {"type": "string", "format": "binary"}
_FORM = {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}
_BODY = {"multipart/form-data": {"schema": _FORM}, "application/octet-stream": {"schema": _BINARY}}


class _Request(Table):
    preview: bool = Field(False, description="Say what would happen, and store nothing")
    remember: bool = Field(False, description="Keep these settings for files with such columns")
    recall: bool = Field(False, description="Start from the settings that were kept, if any fit")
    run: Label | None = None
    reason: Reason | None = Field(None, description="For the audit trail")
    name: Label | None = Field(None, description="The file's name, if it is sent as the body")
    analyte: list[str] = Field(
        [], description="Such as `Glc=GLC3B`, the column or test for one, or `Glc.unit=mmol/L`"
    )

    def overrides(self) -> FileFormat:
        given = self.model_dump(exclude_none=True, exclude=set(_Request.model_fields))
        for pair in self.analyte:
            place, _, value = pair.partition("=")
            name, _, key = place.partition(".")
            if not value:
                raise InputError(f"{pair!r} is not of the form Glc=GLC3B", "analyte")
            source = given.setdefault("analytes", {}).setdefault(name, {})
            if key in ("", "column"):
                source.setdefault("column", []).append(value)
            else:
                source[key] = value
        return validate(FileFormat, given, "query")


# Each of the reactor's `files` settings can be overridden under its own name.
_SETTINGS: dict[str, Any] = {
    key: (Optional[field.annotation], None)  # noqa: UP045
    for key, field in FileFormat.model_fields.items()
    if key != "analytes"
}
if TYPE_CHECKING:
    Options = _Request
else:
    Options = create_model("Options", __base__=_Request, **_SETTINGS)


class ImportedResult(Judgement):
    """Only `new` and `extended` ones are judged."""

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
    warnings: list[str] = Field(description="Those of all results, each with its line")
    results: list[ImportedResult]
    skipped_rows: list[SkippedRow]
    ignored_columns: list[IgnoredColumn]
    notes: list[str]


class ColumnReply(BaseModel):
    name: str = Field(description="By which a setting can name it")
    unit: str | None
    examples: list[str]
    is_test: bool = Field(description="One of the names in a table with a row for each analyte")
    analyte: str | None = Field(description="The one that it is read as")
    role: str | None = Field(description="Such as `id_column` or `time_column`")


class ColumnsReply(BaseModel):
    columns: list[ColumnReply]
    remembered: dict[str, Any] | None = Field(description="The settings found by `recall`")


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
        columns = FileColumns(reactor, run, content, name)
        settings = _over(columns.recall() if options.recall else None, overrides)
        imported = import_lab_file(
            service,
            reactor,
            run,
            content,
            name,
            settings,
            options.preview,
            caller.name,
            options.reason,
        )
        if options.remember and not options.preview:
            with suppress(UnavailableError):  # the results are stored all the same
                columns.remember(settings)
        return _reply(imported, run, name, options.preview)

    return await asyncio.to_thread(work)


@router.post("/columns", openapi_extra={"requestBody": {"required": True, "content": _BODY}})
async def list_file_columns(
    request: Request, reactor: TheReactor, options: Annotated[Options, Query()]
) -> ColumnsReply:
    """A file's columns, and what an import with these options takes each for. Nothing is stored."""
    content, sent_as = await _upload(request)
    name, overrides = options.name or sent_as or "upload", options.overrides()

    def work() -> ColumnsReply:
        columns = FileColumns(reactor, reactor.runs.require(options.run), content, name)
        remembered = columns.recall() if options.recall else None
        listed = columns.listed(_over(remembered, overrides))
        return ColumnsReply(
            columns=[ColumnReply(**own._asdict()) for own in listed], remembered=remembered
        )

    return await asyncio.to_thread(work)


def _over(remembered: dict[str, Any] | None, overrides: FileFormat) -> FileFormat:
    return FileFormat(**remembered or {}).overlaid(overrides)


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
        warnings=imported.warnings,
        results=[
            ImportedResult(
                **dict(describe_review(review)),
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
            for found, decision, review in zip(
                file.results, imported.decisions, imported.reviews, strict=True
            )
        ],
        skipped_rows=[SkippedRow(line=line, reason=why) for line, why in file.skipped.items()],
        ignored_columns=[IgnoredColumn(column=c, reason=why) for c, why in file.ignored.items()],
        notes=list(dict.fromkeys(file.notes)),
    )
