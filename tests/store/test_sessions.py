"""PostgreSQL behind a proxy that goes silent, or loses a commit."""

from contextlib import closing

import psycopg
import pytest

from brothsense.store import sessions
from brothsense.store.database import Database, UnavailableError, UncertainError
from tests.support.database_proxy import DatabaseProxy
from tests.support.processes import wait_for


@pytest.fixture(scope="module")
def url(postgres):
    return postgres.new_database()


@pytest.fixture
def proxy(url):
    with DatabaseProxy(url) as proxy:
        yield proxy


@pytest.fixture
def database(proxy, tmp_path):
    with closing(Database(proxy.url, tmp_path)) as database:
        with database.writing() as connection:
            connection.exec_driver_sql("DROP TABLE IF EXISTS doses; CREATE TABLE doses (n int)")
        yield database


def dose(database):
    with database.writing() as connection:
        connection.exec_driver_sql("INSERT INTO doses VALUES (1)")


def doses(url):
    with psycopg.connect(url) as connection:
        return connection.execute("SELECT count(*) FROM doses").fetchone()[0]


def test_a_silent_connection_is_replaced_and_its_locks_are_freed(database, proxy, url, monkeypatch):
    monkeypatch.setattr(sessions, "QUIET_S", 0.5)

    def lock_and_wait():
        with database.writing() as connection:
            connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            connection.exec_driver_sql("LOCK TABLE doses")
            proxy.silence()
            connection.exec_driver_sql("INSERT INTO doses VALUES (1)")

    with database.reading(), database.reading():
        pass  # which leaves a second connection in the pool
    with pytest.raises(UnavailableError, match="does not answer"):
        lock_and_wait()
    monkeypatch.undo()
    dose(database)
    assert doses(url) == 1


def test_a_slow_query_is_waited_for(database, monkeypatch):
    monkeypatch.setattr(sessions, "QUIET_S", 0.5)
    with database.reading() as connection:
        assert connection.exec_driver_sql("SELECT 7, pg_sleep(1.2)").scalar() == 7


def test_a_commit_whose_answer_is_lost_succeeds(database, proxy, url):
    proxy.at_commit = "answer"
    dose(database)
    assert (proxy.at_commit, doses(url), database.write_problem) == (None, 1, None)


def test_a_commit_that_never_arrives_can_be_repeated(database, proxy, url):
    proxy.at_commit = "request"
    with pytest.raises(UnavailableError) as caught:
        dose(database)
    assert (caught.type, doses(url)) == (UnavailableError, 0)
    dose(database)
    assert doses(url) == 1


def test_a_commit_of_unknown_outcome_is_not_called_a_failure(database, proxy, url, monkeypatch):
    monkeypatch.setattr(sessions, "_COMMIT_PATIENCE_S", 0.3)
    proxy.at_commit = "all"
    with pytest.raises(UncertainError):
        dose(database)
    wait_for(lambda: doses(url) == 1)
