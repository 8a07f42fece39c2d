"""Routes for supervisors and monitoring."""

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from sqlalchemy.exc import DBAPIError

from brothsense.api.common import TheService
from brothsense.api.problems import problem

router = APIRouter(tags=["operation"])


@router.get("/healthz")
async def alive() -> dict[str, str]:
    """The process answers."""
    return {"status": "ok"}


@router.get("/readyz", response_model=dict[str, str])
def ready(service: TheService) -> dict[str, str] | Response:
    """The models are compiled and the database answers."""
    try:
        next(iter(service.reactors.values())).runs.latest()
    except DBAPIError as error:
        return problem(503, f"the database does not answer: {error.orig}")
    return {"status": "ok"}


@router.get("/metrics", response_class=Response)
def metrics() -> Response:
    return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)
