"""Reading and setting alarm limits."""

from typing import Annotated, Literal

from fastapi import APIRouter, Path, Query
from pydantic import BaseModel, Field, StrictFloat

from brothsense.api.common import Instant, Label, Reason, TheReactor
from brothsense.api.security.access import TheCaller
from brothsense.config.alarms import Limit
from brothsense.documents import Table
from brothsense.live.alarms.limit_settings import (
    LimitSettings,
    limit_settings,
    noise_text,
    reset_limits,
    set_limits,
)

router = APIRouter(prefix="/reactors/{reactor}/alarm-limits", tags=["alarms"])

QuantityName = Annotated[str, Path(max_length=200)]
Level = Annotated[
    StrictFloat | Label | None,
    Field(description='A number in the quantity\'s unit, or text such as "500 mg/L"'),
]


class NewLimit(Table):
    below: Level = None
    above: Level = None
    within: Label | None = Field(None, description='Such as "12 h", to watch the forecast too')
    hysteresis: StrictFloat | Label | None = Field(None, description='By default "5%"')


class NewLimits(Table):
    limits: list[NewLimit] = Field(max_length=10, description="An empty list switches them off")
    reason: Reason | None = Field(None, description="For the audit trail")


class LimitReply(BaseModel):
    quantity: str
    below: float | None
    above: float | None
    within: str | None
    hysteresis: str
    source: Literal["configuration", "operator"]


class ChangeReply(BaseModel):
    changed_at: Instant
    changed_by: str | None
    reason: str | None
    configured: list[LimitReply] = Field(description="The limits that were replaced")


class LimitsReply(BaseModel):
    items: list[LimitReply] = Field(description="Those in force")
    changed: dict[str, ChangeReply] = Field(description="By quantity, where operators set them")
    warnings: list[str] = []


@router.get("")
def list_limits(reactor: TheReactor) -> LimitsReply:
    return _describe(limit_settings(reactor))


@router.put("/{quantity}")
def put_limits(
    reactor: TheReactor,
    caller: TheCaller,
    quantity: QuantityName,
    body: NewLimits,
    preview: Annotated[bool, Query(description="Give the warnings, and store nothing")] = False,
) -> LimitsReply:
    """Replaces all limits on one quantity, for this run and later ones."""
    given = [limit.model_dump(exclude_none=True) for limit in body.limits]
    settings, warnings = set_limits(reactor, quantity, given, caller.name, body.reason, preview)
    return _describe(settings).model_copy(update={"warnings": warnings})


@router.delete("/{quantity}")
def delete_limits(
    reactor: TheReactor, quantity: QuantityName, reason: Reason | None = None
) -> LimitsReply:
    """Returns to the configuration's limits on this quantity."""
    return _describe(reset_limits(reactor, quantity, reason))


def _describe(settings: LimitSettings) -> LimitsReply:
    def reply(limit: Limit, is_chosen: bool) -> LimitReply:
        keys = dict(limit) | {"hysteresis": noise_text(limit.hysteresis)}
        return LimitReply(**keys, source="operator" if is_chosen else "configuration")

    return LimitsReply(
        items=[reply(limit, limit.quantity in settings.chosen) for limit in settings.in_force],
        changed={
            name: ChangeReply(
                changed_at=own.changed_at,
                changed_by=own.changed_by,
                reason=own.reason,
                configured=[reply(c, False) for c in settings.configured if c.quantity == name],
            )
            for name, own in settings.chosen.items()
        },
    )
