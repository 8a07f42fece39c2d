"""Tokens for a service that a test runs."""

from brothsense.store.access.tokens import TokenTable
from tests.support.models import MONOD
from tests.support.processes import wait_for


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}


def config_file(folder, service="", database="sqlite:///brothsense.db"):
    (folder / "monod.toml").write_text(MONOD)
    path = folder / "plant.toml"
    reactor = 'model = "monod.toml"\nclock = "source"'
    path.write_text(f"[service]\ndatabase = {database!r}\n{service}\n[reactors.R1]\n{reactor}\n")
    return path


def grant(client, name, role="operator"):
    """The headers for a new token, once the service knows it."""
    headers = bearer(TokenTable(client.service.database).create(name, role))
    wait_for(lambda: _status(client, {"Authorization": ""}) == 401, 10)
    wait_for(lambda: _status(client, headers) == 200, 10)
    vars(client).setdefault("granted", {})[name] = headers
    return headers


def revoke(client, name):
    TokenTable(client.service.database).revoke(name)
    wait_for(lambda: _status(client, client.granted[name]) == 401, 10)


def _status(client, headers):
    return client.get(client.base_url.join("/metrics"), headers=headers).status_code
