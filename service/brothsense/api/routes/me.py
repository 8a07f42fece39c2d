"""Who the caller is taken to be."""

from fastapi import APIRouter

from brothsense.api.security.access import Caller, TheCaller

router = APIRouter(tags=["access"])


@router.get("/me")
async def get_caller(caller: TheCaller) -> Caller:
    """The token's name and role. `signed_in` is false where the service needs no token."""
    return caller
