import os
import sys
from unittest.mock import patch

import pytest
from hypothesis import HealthCheck, Phase, settings

from tests.support.postgres import postgres_server

pytest_plugins = [
    f"tests.plugins.{name}" for name in ("address_space", "compiling", "garbage", "ordering")
]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _quick_opcua_servers():
    if "asyncua" not in sys.modules:  # no test that was collected needs it
        yield
        return
    from tests.support.address_space import load_standard_nodes

    target = "asyncua.server.internal_server.InternalServer.load_standard_address_space"
    with patch(target, load_standard_nodes):
        yield


@pytest.fixture(scope="session")
def postgres():
    with postgres_server() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """Of a new, empty database of each kind."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'brothsense.db'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """CI installs everything that a test can need, so there a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("BROTHSENSE_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"must not be skipped: {report.longrepr}"
    return report
