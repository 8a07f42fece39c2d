"""Looking at a running service from outside."""

import http.client
import time
from contextlib import closing, contextmanager

import psutil
from sqlalchemy import func, select

from brothsense import times
from brothsense.store.tables import estimates, runs
from tests.support.processes import repeating


def memory_mb(instance):
    return psutil.Process(instance.process.pid).memory_info().rss / 1e6


def processor_s(instance):
    return sum(psutil.Process(instance.process.pid).cpu_times()[:2])


@contextmanager
def timing_requests(instance, path):
    """Yields a list of each request's start and duration."""

    def request():
        start = time.perf_counter()
        connection.request("GET", path)
        with connection.getresponse() as reply:
            assert reply.status == 200, reply.read()
            reply.read()
        return start, time.perf_counter() - start

    with (
        closing(http.client.HTTPConnection("127.0.0.1", instance.port)) as connection,
        repeating(request, 0.005) as timed,
    ):
        yield timed


def delay_s(database, reactors, cycle_ms):
    """For how long the most overdue cycle has been over. At a whole cycle, it is missed."""
    last = select(func.max(estimates.c.cycle)).where(estimates.c.run_id == runs.c.id)
    query = select(runs.c.started_at, last.scalar_subquery()).where(runs.c.occupies.in_(reactors))
    now = times.now()
    with database.reading() as connection:
        due = [start + (cycle + 1) * cycle_ms for start, cycle in connection.execute(query)]
    return (now - min(due)) / 1000
