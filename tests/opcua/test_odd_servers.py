"""The client against each fault of the simulator's server, as far as the readings for a journal."""

import asyncio
import itertools
import math
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from pathlib import Path

import pytest
import pytest_asyncio

from brothsense import times
from brothsense.config.reactor import ReactorConfig
from brothsense.live.acquisition.buffer import ReadingBuffer
from brothsense.live.acquisition.clock import Clock
from brothsense.live.acquisition.tags import TagAcquisition
from brothsense.live.tasks import alongside
from brothsense.opcua.client import PlantLink
from brothsense.opcua.connection import connected
from brothsense.opcua.history import HistoryReader, Span
from brothsense.opcua.settings import Access, WriteBackSettings
from brothsense.opcua.snapshot import Snapshot
from brothsense.opcua.space import AddressSpace
from brothsense.opcua.subscriptions import subscription
from brothsense.opcua.subscriptions.items import Tag
from brothsense.opcua.writing import writeback
from brothsense.signals.series import RETRACTED, combine
from tests.support.faulty_plant import add_reactor, faulty_server, switch, until
from tests.support.plant import node

pytestmark = pytest.mark.asyncio(loop_scope="module")
slow = pytest.mark.validation  # it has to wait out several time-outs
NAMES = (f"R{number}" for number in itertools.count())


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def server():
    async with faulty_server() as running:
        yield running


@pytest.fixture(autouse=True)
def _hurry(monkeypatch):
    monkeypatch.setattr(subscription, "_RETRY_TAGS_S", 0.2)
    monkeypatch.setattr(writeback, "_EVERY_S", 0.05)


class Follower:
    """A reactor of the server with a feed rate, and the link that follows it."""

    def __init__(self, server, **opcua):
        self.server, self.name, self.buffer = server, next(NAMES), ReadingBuffer()
        config = ReactorConfig(
            model="",
            signals={"Feed": {"node": node(f"{self.name}.Feed")}},
            opcua={"url": server.url, "interval": "20 ms", "timeout": "30 s", **opcua},
        )
        self.acquisition = own = TagAcquisition(config, (), Clock(False), self.buffer)
        tags = [Tag(text, key, own) for key, text in config.tags.items()]
        self.link = PlantLink(Access(config.opcua, Path()), [own], tags)
        self._parts = []

    async def send(self, *values):
        for value in values:
            await asyncio.sleep(0.002)
            await self.server.write(self.name, "Feed", float(value), datetime.now(UTC))

    def values(self):
        with self.buffer.taking() as readings:
            self._parts += readings.values()
        values = combine(self._parts).values
        return [None if math.isnan(value) else value for value in values[values != RETRACTED]]

    def problem(self):
        latest = self.buffer.latest.get("Feed")
        return (latest and latest.problem) or ""

    async def shows(self, *values):
        await until(lambda: not self.problem() and self.values()[-1:] == [values[-1]])
        assert self.values() == list(values)


@asynccontextmanager
async def following(server, *faults, write_backs=(), **opcua):
    follower = Follower(server, **opcua)
    follower.link.write_backs += write_backs
    await add_reactor(server, follower.name, Feed=1.0)
    await switch(server, *faults)
    before = server.subscriptions.created
    follower.subscriptions = lambda: server.subscriptions.created - before
    try:
        async with alongside([follower.link.follow_forever()]):
            await follower.shows(1)
            yield follower
    finally:
        await switch(server)


async def test_a_lost_message_is_fetched_again_without_a_gap_or_history(server):
    async with following(server, backfill=False) as feed:
        await switch(server, "lost-publish")
        await feed.send(2, 3)
        await feed.shows(1, 2, 3)
        assert feed.subscriptions() == 1


@pytest.mark.parametrize("fault", ["lost-publish=0", "overflow=2"])
@pytest.mark.parametrize("backfill", [True, False])
async def test_what_the_server_drops_is_backfilled_or_else_a_gap(server, fault, backfill):
    async with following(server, backfill=backfill) as feed:
        await switch(server, fault)
        for value in (2.0, 3.0, 4.0, 5.0):  # with no turn for the server to publish between them
            await server.write(feed.name, "Feed", value, datetime.now(UTC))
        is_overflow = fault == "overflow=2"
        await feed.shows(1, *([2, 3, 4] if backfill else [None, 4][: 1 + is_overflow]), 5)
        assert (feed.acquisition.overflows, feed.subscriptions()) == (is_overflow, 2 - is_overflow)


async def test_a_deleted_tag_is_found_again_and_its_absence_stays_a_gap(server):
    async with following(server) as feed:
        await switch(server, "delete:Feed")
        await until(lambda: "BadNodeIdUnknown" in feed.problem())
        await feed.send(2)
        await switch(server)
        await feed.shows(1, None, 2)
        await feed.send(3)
        await feed.shows(1, None, 2, 3)
        assert feed.subscriptions() == 1


async def test_after_a_renumbering_nothing_comes_from_the_old_nodes(server):
    async with following(server) as feed:
        await switch(server, "renumber")
        await feed.send(2, 3)
        await feed.shows(1, 2, 3)


async def test_a_server_that_is_not_running_is_named_and_its_history_does_not_vouch(server):
    async with following(server) as feed:
        await switch(server, "suspended")
        await until(lambda: "state is Suspended" in feed.problem())
        await feed.send(2, 3)
        await switch(server)
        await feed.shows(1, None, 3)


@slow
@pytest.mark.parametrize("backfill", [True, False])
@pytest.mark.parametrize(
    ("fault", "ticks_s"),
    [("stall", 3), ("stall", 0), ("unlink:Feed", 0)],
    ids=["stall", "stall before the clock has ticked", "one tag"],
)
async def test_a_stall_is_noticed_while_keep_alives_go_on(server, fault, ticks_s, backfill):
    async with following(server, timeout="1 s", backfill=backfill) as feed:
        await asyncio.sleep(ticks_s)
        await switch(server, fault)
        await feed.send(2, 3)
        await until(lambda: "stalled" in feed.problem() or feed.values()[-1] == 3)
        await feed.shows(1, 2 if backfill else None, 3)


@slow
@pytest.mark.parametrize("fault", ["slow-sampling=4", "slow-publishing=4", "slow-keep-alive=20"])
async def test_a_server_that_grants_slower_intervals_is_healthy(server, fault):
    async with following(server, fault, timeout="2 s") as feed:
        for value in (2, 3, 4, 5):
            await feed.send(value)
            await feed.shows(*range(1, value + 1))
        await asyncio.sleep(8)
        assert (feed.values(), feed.subscriptions()) == ([1, 2, 3, 4, 5], 1)
        assert abs(feed.acquisition.times.skew_ms) < 2000


async def test_the_continuation_point_of_an_answer_that_comes_too_late_is_released(server):
    async with following(server) as feed, connected(feed.link.access) as client:
        await feed.send(*range(2, 70))
        space, reads = await AddressSpace.of(client), server.history_reads
        await switch(server, "slow-history=1")
        async with HistoryReader(space, 0.6) as reader:
            own = space.resolve(feed.link.tags[0].node)
            samples, timed_out = await reader.read(own, Span(times.now() - 60_000, times.now()))
            assert (timed_out, [sample.value for sample in samples]) == (True, [*range(1, 21)])
            await until(lambda: reads.releases == 2)
        assert not reads.open_points


@slow
@pytest.mark.parametrize("seconds", [1.5, 30])
async def test_a_history_that_times_out_fills_its_part_and_spares_the_live_values(server, seconds):
    async with following(server, timeout="1 s") as feed:
        await switch(server, "stall", f"slow-history={seconds}")
        await feed.send(*range(2, 100))
        await feed.shows(1, None, *range(2, 21), None, 99)
        await feed.send(100)
        await until(lambda: feed.values()[-1] == 100)


def write_back(reactor, **keys):
    x, beat, status = (node(f"{reactor}.Soft{name}") for name in ("X", "Beat", "Status"))
    settings = WriteBackSettings(**{"values": {"X": x}, "heartbeat": beat, "status": status} | keys)
    writing = writeback.WriteBack(settings)
    writing.snapshot = Snapshot("ok", values={"X": 2.5})
    return writing


async def beats(server, reactor):
    before = server.read(reactor, "SoftBeat")
    await until(lambda: server.read(reactor, "SoftBeat") != before)


@pytest.mark.parametrize("own_session", [True, False])
async def test_subtypes_are_written_and_a_failing_write_spares_the_rest(server, own_session):
    await add_reactor(server, name := next(NAMES), Feed=1.0)
    writing = write_back(name, own_session=own_session)
    async with following(server, "subtypes", write_backs=[writing]) as feed:
        await beats(server, name)
        assert (server.read(name, "SoftX"), server.read(name, "SoftStatus")) == (2.5, "ok")
        await switch(server, "subtypes", "failing-write:SoftStatus")
        await until(lambda: "SoftStatus: the server reports BadInternal" in (writing.problem or ""))
        await beats(server, name)
        await switch(server, "subtypes", "failing-write:SoftX")
        await until(lambda: server.read(name, "SoftStatus") == "failed")
        await switch(server, "subtypes")
        await until(lambda: server.read(name, "SoftStatus") == "ok" and not writing.problem)
        assert feed.subscriptions() == 1
    assert server.read(name, "SoftStatus") == "stale"


async def test_a_write_that_hangs_holds_up_neither_reading_nor_another_reactor(server):
    await add_reactor(server, one := next(NAMES), Feed=1.0)
    await add_reactor(server, other := next(NAMES), Feed=1.0)
    hanging, sound = write_back(one), write_back(other, status=None)
    async with following(server, write_backs=[hanging, sound]) as feed:
        await until(lambda: not hanging.problem and not sound.problem)
        await switch(server, "slow-write:SoftStatus=1")
        await asyncio.sleep(0.1)
        stuck = server.read(one, "SoftBeat")
        await feed.send(2)
        await feed.shows(1, 2)
        await beats(server, other)
        await beats(server, other)
        assert server.read(one, "SoftBeat") - stuck < 2


@slow
async def test_a_write_that_times_out_is_reported_to_the_plant_and_recovers(server):
    await add_reactor(server, name := next(NAMES), Feed=1.0)
    writing = write_back(name)
    async with following(server, write_backs=[writing], timeout="2 s") as feed:
        await beats(server, name)
        await switch(server, "slow-write:SoftX=30")
        await until(lambda: server.read(name, "SoftStatus") == "failed")
        assert "timed out" in writing.problem
        await feed.send(2)
        await feed.shows(1, 2)
        await switch(server)
        await until(lambda: server.read(name, "SoftStatus") == "ok" and not writing.problem)
        assert feed.subscriptions() == 1


@slow
async def test_without_a_session_to_spare_it_writes_in_the_one_that_reads(server, monkeypatch):
    await add_reactor(server, name := next(NAMES), Feed=1.0)
    await until(lambda: not server._server.bserver.clients)
    monkeypatch.setattr(server._server.iserver, "max_connections", 1)
    async with following(server, write_backs=[write_back(name)], timeout="2 s"):
        await beats(server, name)
