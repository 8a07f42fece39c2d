import json
import logging
import subprocess
import sys

import pytest
from fastapi import HTTPException

from brothsense.cli.logs import formatter
from brothsense.config import secrets
from brothsense.store.runs import RunTable
from tests.support.access import bearer, config_file
from tests.support.cli import brothsense_command
from tests.support.processes import client_for, free_port, running, wait_for
from tests.support.service import START, at, monod_reactor, served

TOKEN = "bst_" + "5e" * 32
PASSWORD = 'Zq7"\\ü/Xk9'


@pytest.fixture(autouse=True)
def no_secrets_yet(monkeypatch):
    monkeypatch.setattr(secrets, "_known", set())
    monkeypatch.setenv("PASSWORD", PASSWORD)


@pytest.mark.parametrize("log_format", ["text", "json"])
@pytest.mark.parametrize(
    "setting",
    [
        "${PASSWORD}",
        "postgresql://soft:${PASSWORD}@db/soft",
        "postgresql://soft:Zq7%2FXk9@db/soft",
        "postgresql://soft:Zq7@Xk9@db/soft",
        "postgresql://db/soft?password=Zq7Xk9&sslmode=require",
    ],
)
def test_a_secret_that_a_library_quotes_is_masked(tmp_path, log_format, setting):
    revealed = secrets.reveal(setting, tmp_path, "field")
    try:
        raise OSError(f"cannot use {revealed!r}")
    except OSError:
        arguments = (revealed, TOKEN)
        record = logging.LogRecord("a", logging.ERROR, "", 1, "%s, %s", arguments, sys.exc_info())
    line = formatter(log_format).format(record)
    assert "cannot use" in line
    assert not any(part in line for part in ("Zq7", "Xk9", TOKEN[:12]))
    if log_format == "json":
        assert list(json.loads(line)) == ["time", "level", "logger", "message", "exception"]


def test_a_failure_s_reply_is_masked_but_a_guess_is_not_confirmed(tmp_path, monkeypatch):
    def fail(_):
        raise HTTPException(503, "the driver quotes hunter22")

    secrets.keep_secret("hunter22")
    with served(tmp_path, {"R1": monod_reactor(tmp_path)}) as api:
        assert "hunter22" in api.get("runs/hunter22").text
        monkeypatch.setattr(RunTable, "all", fail)
        assert api.get("runs").json()["detail"] == "the driver quotes ***"


@pytest.mark.parametrize("command", [["serve"], ["token", "list"], ["check"]])
@pytest.mark.parametrize(
    "url", ["postgresql://a:Zq7Xk9@HERE/b", "postgresql://HERE/b?password=Zq7Xk9"]
)
def test_a_database_that_cannot_be_opened_keeps_its_password(tmp_path, command, url):
    url = url.replace("HERE", f"127.0.0.1:{free_port()}")
    config = config_file(tmp_path, 'listen = "127.0.0.1:0"', url)
    code, out, err = brothsense_command(*command, config)
    assert code
    assert "database" in out + err
    assert "Zq7" not in out + err


def test_the_service_logs_json_without_its_secrets(tmp_path, monkeypatch):
    port, log = free_port(), tmp_path / "log"
    config = config_file(tmp_path, f'listen = "127.0.0.1:{port}"\nlog_format = "json"')
    with config.open("a") as file:
        file.write('alarms.limits = [{ quantity = "X", above = 0.1 }]\n')
        file.write('alarms.webhook = { url = "${HOOK}", retries = 0 }\n')
        file.write(f'opcua = {{ url = "opc.tcp://127.0.0.1:{free_port()}", user = "soft", ')
        file.write('password = "${PASSWORD}", allow_unencrypted_password = true }\n')
        file.write('signals.CER.node = "ns=2;s=CER"\n')
    monkeypatch.setenv("HOOK", f"http://127.0.0.1:{free_port()}/hooks/Zq7Xk9")
    token = brothsense_command("token", "create", config, "ann", "--role", "operator").out.strip()
    with (
        log.open("w") as output,
        running("brothsense", "serve", config, stdout=output, stderr=subprocess.STDOUT),
        client_for(port) as api,
    ):
        api.headers.update(bearer(token))
        wait_for(lambda: api.post("runs", json={"name": "r", "started_at": START}))
        api.post("readings", json={"time": at(0.1), "values": {"F_feed": 0}})
        wait_for(lambda: "Gave up sending" in log.read_text())
        routes = ("/api/v1/reactors", "/api/v1/audit", "/metrics", "/readyz", "alarms", "model")
        replies = "".join(api.get(api.base_url.join(route)).text for route in routes)
    lines = [json.loads(line) for line in log.read_text().splitlines()]
    assert {line["level"] for line in lines} == {"INFO", "WARNING", "ERROR"}
    assert any(line.get("url") == f"http://127.0.0.1:{port}" for line in lines)
    assert "command line" in replies
    assert not any(part in log.read_text() + replies for part in ("Zq7", "Xk9", token[4:]))
