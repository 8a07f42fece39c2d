"""Errors as RFC 9457 problem documents."""

import json
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any, cast

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from pydantic_core import ErrorDetails
from starlette.exceptions import HTTPException

from brothsense.documents import explain
from brothsense.errors import ConflictError, EstimationError, InputError, NotFoundError
from brothsense.store.database import UnavailableError, UncertainError

MEDIA_TYPE = "application/problem+json"
_UNCERTAIN = "It is not known whether this was stored. Look before you send it again"


class FieldProblem(BaseModel):
    field: str
    message: str


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[FieldProblem] = []


RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Problem, "description": f"Refused, as {MEDIA_TYPE}; nothing was changed"},
    503: {"model": Problem, "description": "The database is down or full; it is safe to try again"},
}


def problem(
    status: int,
    detail: str,
    errors: list[tuple[str, str]] | None = None,
    headers: Mapping[str, str] | None = None,
) -> Response:
    document = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": detail,
        "errors": [{"field": field, "message": message} for field, message in errors or []],
    }
    return Response(json.dumps(document), status, headers, MEDIA_TYPE)  # escapes any odd text


def _respond(_: Request, error: Exception) -> Response:
    match error:
        case InputError():
            return problem(422, str(error), [(error.field, error.cause)] if error.field else [])
        case RequestValidationError():
            errors = [
                _field_and_cause(cast(ErrorDetails, details)) for details in error.errors()[:20]
            ]
            return problem(422, "; ".join(": ".join(pair) for pair in errors), errors)
        case NotFoundError():
            return problem(404, str(error))
        case ConflictError() | EstimationError():
            return problem(409, str(error))
        case UncertainError():  # not 503, which invites a repeat
            return problem(500, f"{error}. {_UNCERTAIN}")
        case UnavailableError():
            return problem(503, f"{error}. Try again shortly", headers={"Retry-After": "5"})
        case HTTPException():
            return problem(error.status_code, error.detail, headers=error.headers)
    return problem(500, "an internal error; the service's log has the details")


def _field_and_cause(details: ErrorDetails) -> tuple[str, str]:
    if details["type"] == "json_invalid":
        return (
            "body",
            f"is not valid JSON: {details['ctx']['error']} at character {details['loc'][-1]}",
        )
    if isinstance(details.get("input"), bytes):
        return "body", "must be JSON, sent with Content-Type: application/json"
    place, *inside = details["loc"]
    return explain({**details, "loc": tuple(inside) or (place,)})


def install(app: FastAPI) -> None:
    for kind in (
        InputError,
        RequestValidationError,
        NotFoundError,
        ConflictError,
        EstimationError,
        UnavailableError,
        HTTPException,
        Exception,
    ):
        app.add_exception_handler(kind, _respond)
