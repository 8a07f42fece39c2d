import os
import re
import socket
from contextlib import closing
from unittest.mock import Mock

import pytest
from sqlalchemy import event
from sqlalchemy.exc import OperationalError

from brothsense import InputError
from brothsense.api.server import serving
from brothsense.config.loading import load_config
from brothsense.store.access.tokens import TokenTable
from brothsense.store.database import Database
from tests.support.access import bearer, config_file, grant, revoke
from tests.support.cli import brothsense_command
from tests.support.processes import wait_for
from tests.support.service import at

PUBLIC = {"/healthz", "/readyz"}


def operations(client):
    paths = client.get(client.base_url.join("/openapi.json")).json()["paths"]
    for path, methods in paths.items():
        for method, operation in methods.items():
            filled = re.sub(r"\{\w+\}", "1", path.replace("{reactor}", "R1"))
            yield method.upper(), client.base_url.join(filled), operation


def test_every_route_refuses_a_missing_token_and_every_write_a_viewers(api):
    viewer, operator = grant(api, "vera", "viewer"), grant(api, "otto")
    revoked = grant(api, "gone")
    revoke(api, "gone")

    def status(method, url, headers=None):
        with api.stream(method, url, headers=headers) as response:
            return response.status_code

    walked = list(operations(api))
    assert len(walked) > 25
    for method, url, operation in walked:
        if url.path in PUBLIC:
            assert (status(method, url), operation["security"]) == (200, [])
            continue
        assert operation["security"] == [{"token": []}]
        for headers in (None, revoked, bearer("bst_wrong"), {"Authorization": "Bearer"}):
            assert status(method, url, headers) == 401, (method, url)
        assert (status(method, url, viewer) == 403) == (method != "GET"), (method, url)
        assert status(method, url, operator) not in (401, 403), (method, url)


def test_only_the_page_and_the_description_are_public(idle):
    grant(idle, "otto")
    for path in ("/", "/docs", "/static/main.js", "/static-offline-docs/swagger-ui.css"):
        assert idle.get(idle.base_url.join(path)).status_code == 200
    for path in ("/metrics", "/not-yet-a-route", "/healthz/", "/api/v1/reactors/"):
        response = idle.get(idle.base_url.join(path))
        assert (response.status_code, response.headers["WWW-Authenticate"]) == (401, "Bearer")
    assert idle.get(idle.base_url.join("/static/%2e%2e/metrics")).status_code == 404


def test_the_command_takes_effect_while_the_service_runs(api, tmp_path, database_url):
    config = config_file(tmp_path, database=database_url)
    made = brothsense_command("token", "create", config, "ann", "--role", "operator")
    secret = made.out.strip()
    wait_for(lambda: api.get("estimate").status_code == 401, 10)
    result = {"sampled_at": at(2), "values": {"X": 1.8}}
    assert api.post("lab-results", json=result, headers=bearer(secret)).status_code == 201
    assert api.get("estimate", params={"access_token": secret}).status_code == 401

    listed = brothsense_command("token", "list", config).out
    assert listed.split()[:3] == ["ann", "operator", "created"]
    assert brothsense_command("backup", config, "--out", tmp_path / "all.db").code == 0
    stored = (tmp_path / "all.db").read_bytes()
    assert b"ann" in stored
    assert secret[4:] not in listed + made.err
    assert secret[4:].encode() not in stored
    assert "revoke it first" in brothsense_command("token", "create", config, "ann").err
    assert brothsense_command("token", "create", config, "run tag").code == 2
    assert "did you mean 'ann'" in brothsense_command("token", "revoke", config, "anne").err

    assert "the last" in brothsense_command("token", "revoke", config, "ann").err
    wait_for(lambda: api.get("estimate", headers=bearer(secret)).status_code == 401, 10)
    assert api.get("estimate").status_code == 401


def test_a_token_is_not_written_over_the_database_or_the_configuration(tmp_path):
    config = config_file(tmp_path)
    for own in (config, tmp_path / "brothsense.db", tmp_path / "brothsense.db-wal"):
        refusal = brothsense_command("token", "create", config, "lab", "--out", own)
        assert (refusal.code, "overwritten" in refusal.err) == (2, True)
    assert brothsense_command("token", "list", config).err.strip() == "There are no tokens."


def test_a_script_makes_a_token_once(tmp_path):
    config, file = config_file(tmp_path), tmp_path / "lab.token"
    create = "token", "create", config, "lab", "--once", "--out"
    assert "does not exist" in brothsense_command(*create, tmp_path / "no" / "folder").err
    assert brothsense_command(*create, file)[:2] == (0, "")
    secret = file.read_text()
    assert os.name == "nt" or file.stat().st_mode & 0o077 == 0
    assert brothsense_command(*create, file).code == 0
    brothsense_command("token", "revoke", config, "lab")
    assert brothsense_command(*create, file).code == 0
    assert file.read_text() == secret
    assert brothsense_command("token", "list", config).out.count("lab") == 1


@pytest.mark.parametrize("address", ["0.0.0.0", "::", "192.0.2.1"])
async def test_listening_beyond_loopback_needs_a_token_in_force(tmp_path, address):
    config = load_config(config_file(tmp_path))
    with closing(Database(config.database_url, tmp_path)) as database:
        TokenTable(database).create("gone", "operator")
        TokenTable(database).revoke("gone")
    listener = Mock(socket.socket, getsockname=lambda: (address, 8000))
    with pytest.raises(InputError, match="brothsense token create"):
        async with serving(config, listener):
            pass


def test_revoking_a_token_ends_its_stream(api):
    with api.stream("GET", "stream", headers=grant(api, "vera", "viewer")) as stream:
        lines = stream.iter_lines()
        assert next(lines) == "event: reactor"
        revoke(api, "vera")
        assert len(list(zip(range(40), lines, strict=False))) < 40


def test_checking_a_token_needs_no_database(idle):
    operator = grant(idle, "otto")
    with idle.service.database.reading() as connection:
        engine = connection.engine
    refused = []

    def refuse(_connection, _cursor, statement, *_):
        refused.append(statement)
        raise OperationalError(statement, None, OSError("the server is gone"))

    event.listen(engine, "before_cursor_execute", refuse)
    try:
        wait_for(lambda: any("tokens" in statement for statement in refused), 10)
        metrics = idle.base_url.join("/metrics")
        assert idle.get(metrics, headers=operator).status_code == 200
        assert idle.get(metrics).status_code == 401
    finally:
        event.remove(engine, "before_cursor_execute", refuse)
