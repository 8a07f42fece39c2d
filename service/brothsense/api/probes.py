"""Routes for supervisors and monitoring."""

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from brothsense.api.common import TheService
from brothsense.api.problems import problem
from brothsense.live.status.gauges import Gauges

router = APIRouter(tags=["operation"])


@router.get("/healthz")
async def alive() -> dict[str, str]:
    """The process answers."""
    return {"status": "ok"}


@router.get("/readyz", response_model=dict[str, str])
async def ready(service: TheService) -> dict[str, str] | Response:
    """The models are compiled, and the database can be read and written. A standby is ready too."""
    if outage := service.outage:
        return problem(503, f"{outage}. {service.waiting} readings wait in memory")
    return {"status": "ok"}


@router.get("/metrics", response_class=Response)
def metrics(service: TheService) -> Response:
    text = generate_latest() + generate_latest(Gauges(service))
    return Response(text, media_type=CONTENT_TYPE_LATEST)
