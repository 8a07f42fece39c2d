"""The figures of docs/how-to/operation.md."""

import signal

import pytest

from tests.support import ordeals

pytestmark = [pytest.mark.validation, pytest.mark.timeout(3600)]


def test_fifty_kills(tmp_path, database_url):
    acknowledged = ordeals.survive_kills(tmp_path, database_url, rounds=50)
    print(f"\n{database_url.partition(':')[0]}: {acknowledged} results acknowledged, none lost")


@pytest.mark.parametrize("standby", [False, True])
def test_postgresql_stopped_for_30_s(tmp_path, postgres, standby):
    url, outage = postgres.new_database(), ordeals.stopping(postgres, "fast")
    sent = ordeals.survive_outage(tmp_path, url, outage, 30, "Connection refused", standby)
    print(f"\n{sent} readings sent, none lost")


@pytest.mark.parametrize("blow", ["SIGKILL", "SIGTERM", "SIGSTOP"])
def test_the_standby_publishes_within_30_s(tmp_path, postgres, blow):
    taken_s = ordeals.hand_over(tmp_path, postgres.new_database(), getattr(signal, blow))
    print(f"\n{blow}: the standby published after {taken_s:.1f} s")
    assert taken_s < 30
