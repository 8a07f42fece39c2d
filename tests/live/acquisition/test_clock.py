"""Clocks that are set: this computer's and the plant's. Time is played, and nothing waits."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from brothsense import times
from brothsense.live.acquisition import wall_time
from brothsense.live.acquisition.clock import Clock
from brothsense.live.acquisition.timestamps import ServerTimes
from brothsense.opcua.samples import Sample

ZERO, SECOND, MINUTE, HOUR, DAY = 1_800_000_000_000, 1000, 60_000, 3_600_000, 86_400_000
YEARS = 14 * 365 * DAY
STEPS = [10 * MINUTE, -10 * MINUTE, HOUR, -HOUR, 60 * DAY, -YEARS]


class World:
    """`true` is the time. The computer's clock is `wrong` by so much."""

    def __init__(self):
        self.true, self.wrong, self.booted, self.state = ZERO, 0, ZERO - HOUR, None

    def start(self, source=False):
        self.clock = Clock(source)
        self.clock.begin(1, self.true)
        return self._with_times()

    def restart(self, after, *, boot=False, wrong=None, has_plant=False):
        reached = self.clock.now()
        self.clock.save(lambda state: setattr(self, "state", state))
        self.true += after
        self.wrong = self.wrong if wrong is None else wrong
        self.booted = self.true if boot else self.booted
        self.clock = Clock(self.clock.follows_source)
        self.clock.resume(1, reached, self.state, has_plant=has_plant)
        self._with_times().resumed_at = reached
        return self.clock

    def send(self, ahead=0, key="CER", after=SECOND):
        """The time that a new value gets, from a plant whose clock is so far ahead."""
        self.true += after
        sample = Sample(1.0, self.true + ahead)
        self.times.skewed(ahead - self.wrong)
        self.times.arrived([(key, sample)], may_go_back=True)
        return self.times.time_of_change(key, sample)

    def _with_times(self):
        self.times = ServerTimes(self.clock)
        self.times.run_started = ZERO
        return self.times


@pytest.fixture
def world(monkeypatch):
    world = World()
    monkeypatch.setattr(times, "now", lambda: world.true + world.wrong)
    monkeypatch.setattr(wall_time, "monotonic_ms", lambda: world.true - world.booted)
    monkeypatch.setattr(wall_time, "boot_id", lambda: str(world.booted))
    return world


@given(
    st.lists(st.tuples(st.sampled_from([0, *STEPS]), st.sampled_from([0, *STEPS]), st.booleans()))
)
def test_a_run_keeps_true_time_however_both_clocks_are_set(world, changes):
    world.__init__()
    world.start()
    for wrong, ahead, restarts in changes:
        if restarts:
            world.restart(3 * MINUTE, wrong=wrong, has_plant=True)
        world.wrong = wrong
        assert world.send(ahead) == world.clock.now() == world.true
        assert (world.clock.doubt is not None) == bool(wrong)


@pytest.mark.parametrize("wrong", [*STEPS, DAY])
def test_after_a_boot_with_a_wrong_clock_the_plant_tells_the_time(world, wrong):
    world.start()
    world.send()
    clock = world.restart(2 * HOUR, boot=True, wrong=wrong, has_plant=True)
    assert clock.due_cycle(ZERO, MINUTE) == 0
    assert world.send() == clock.now() == world.true
    assert "this computer's clock was set" in clock.doubt
    world.wrong = 0
    assert (clock.now(), clock.doubt, clock.wall.is_misdated) == (world.true, None, False)


@pytest.mark.parametrize(("before", "after"), [(0, -YEARS), (HOUR, 0)])
def test_after_a_boot_a_plant_whose_clock_was_set_is_not_believed(world, before, after):
    world.start()
    world.send(before)
    clock = world.restart(2 * HOUR, boot=True, has_plant=True)
    assert (world.send(after), clock.doubt) == (world.true, None)


@pytest.mark.parametrize("wrong", [60 * DAY, -YEARS, -2 * HOUR])
def test_without_a_plant_a_run_does_not_leap_until_the_clock_is_set_right(world, wrong):
    world.start()
    clock = world.restart(2 * HOUR, boot=True, wrong=wrong)
    assert clock.now() == ZERO
    world.true, world.wrong = world.true + MINUTE, 0
    assert (clock.now(), clock.doubt, clock.steps) == (world.true, None, 1)


def test_a_standby_takes_the_owners_time_but_not_from_an_old_report(world):
    world.wrong, clock = DAY, Clock(False)
    for _ in range(2):
        clock.copy(1, ZERO - HOUR)
    assert clock.now() == ZERO + DAY
    for _ in range(2):
        world.true += SECOND
        clock.copy(1, world.true)
    clock.resume(1, ZERO, None, has_plant=True)
    assert clock.now() == world.true


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("is_set_first", [True, False])
def test_a_value_from_an_outage_is_timed_by_the_clock_that_stamped_it(world, step, is_set_first):
    world.start()
    world.send(key="batch")
    world.send(after=5 * HOUR)
    changed = world.true + MINUTE
    world.true += 2 * MINUTE
    world.times.skewed(step)
    current = Sample("B2", changed + (step if is_set_first else 0))
    world.times.arrived([("batch", current)], may_go_back=True)
    assert world.times.time_of_past("batch", current) == changed
    assert world.times.last_stamp("batch", None) is None


def test_a_stamp_from_before_a_plc_had_set_its_clock_is_not_believed(world):
    world.start()
    world.send(key="batch")
    assert world.times.time_of_past("batch", Sample("B2", ZERO - YEARS)) is None


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("restarts", [False, True])
def test_a_source_clock_goes_on_evenly_when_the_plants_is_set(world, step, restarts):
    world.start(source=True)
    for _ in range(5):
        world.send()
    assert world.send(step, after=MINUTE) == world.true
    if restarts:
        world.restart(MINUTE)
    assert world.send(step) == world.clock.now() == world.true
    assert "the plant's clock was set" in world.clock.doubt
    assert (world.send(), world.clock.now(), world.clock.doubt) == (world.true, world.true, None)


def test_a_source_clock_that_was_reset_while_the_service_was_stopped_goes_on(world):
    world.start(source=True)
    world.send()
    clock = world.restart(MINUTE)
    assert [world.send(-YEARS) - ZERO for _ in range(2)] == [SECOND, 2 * SECOND]
    assert "set back" in clock.doubt


def test_a_plant_that_is_sped_up_may_leap(world):
    world.start(source=True)
    for ahead in (*range(0, HOUR, 5 * MINUTE), DAY):
        assert world.send(ahead) == world.true + ahead
    assert world.clock.doubt is None


def test_a_second_value_in_a_millisecond_keeps_its_stamp_and_the_tags_history(world):
    world.start()
    assert world.send() == world.send(after=0) == world.times.last_stamp("CER", None)
