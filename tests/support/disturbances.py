"""One culture played twice into the service: undisturbed, and with a mix of server faults."""

import re
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from anyio.from_thread import start_blocking_portal
from scipy.integrate import solve_ivp

from brothsense import times
from brothsense_sim import parse_fault
from tests.support.faulty_plant import add_reactor, faulty_server
from tests.support.plant import node, reactor_on
from tests.support.processes import wait_for
from tests.support.service import START, served

ZERO, MINUTE = times.parse(START, None, ""), 60_000
CYCLE = 5  # minutes
RATES = (0, 6, 12, 18)  # mL/h
# A gap may hide what the fastest pump feeds in one window of the slope.
FEED_TOLERANCE_ML, BIOMASS_TOLERANCE = max(RATES) * 5 / 60, 0.03
QUIET_END = 20  # minutes without a new fault
BRIEF = (
    "stall",
    "lost-publish",
    "lost-publish=0",
    "overflow=2",
    "renumber",
    "suspended",
    "delete:Feed",
    "same-millisecond:Feed",
    "failing-write:SoftX",
    "slow-write:SoftX=3",
)
LENGTHY = ("unlink:Feed", "unlink:CER", "delete:CER", "slow-history=3", "outage")
LASTING = ("changes-only", "slow-sampling=0.2", "slow-publishing=0.3", "slow-keep-alive=30")
CAUSES = re.compile("F_feed|CER|plant's clock")


@dataclass
class Outcome:
    """Each time that the status was `ok`, how far the estimates were from the undisturbed ones."""

    feed_errors_ml: list[float] = field(default_factory=list)
    biomass_errors: list[float] = field(default_factory=list)
    doubts: list[list[str]] = field(default_factory=list)  # the reasons at the other times


def culture(rng, minutes):
    """Each minute's feed so far, in steps of 0.1 mL, and CER of the Monod model."""
    rates = np.repeat(rng.choice(RATES, minutes // 20 + 1), 20)[: minutes + 1]
    rates[:20] = max(RATES)

    def growth(substrate):
        return 0.3 * substrate / (0.1 + substrate)

    def change(hours, state):
        feed, (volume, biomass, substrate) = rates[int(hours * 60)] / 1000, state
        mu, dilution = growth(substrate), feed / volume
        return feed, (mu - dilution) * biomass, dilution * (200 - substrate) - 2 * mu * biomass

    hours = np.arange(minutes + 1) / 60
    solution = solve_ivp(change, (0, hours[-1]), [0.5, 1, 10], t_eval=hours, max_step=1 / 120)
    volume, biomass, substrate = solution.y
    cer = growth(substrate) * biomass * volume * (1 / 15 - 1 / 24.6)
    return np.floor((volume - 0.5) * 1e4) / 10, cer * rng.normal(1, 0.01, len(hours))


def schedule(rng, kinds, lasting, minutes):
    """Each kind strikes once, at a random time, so some overlap."""

    def fault(text, start, length=""):
        name, equals, size = text.partition("=")
        return parse_fault(f"{name}@{start / 60:f}{length}{equals}{size}")

    faults = [fault(text, 0) for text in ("subtypes", "restamp=10", *lasting)]
    for kind in kinds:
        start, length = rng.integers(10, minutes - QUIET_END - 12), rng.integers(2, 12)
        faults.append(fault(kind, start, "" if kind == "clock-reset" else f"+{length / 60:f}"))
    if "clock-reset" not in kinds:  # the status says so for the rest of the run
        faults.append(fault("clock-reset", minutes - 3))
    return faults


class Play:
    def __init__(self, portal, server, api, reactor, readings):
        self._call, self._server, self._api = portal.call, server, api
        self._reactor, self._readings = reactor, readings

    def get(self, path=""):
        return self._api.get(f"../{self._reactor}{path}").json()

    def start(self):
        wait_for(lambda: self.get()["signals"]["CER"]["status"] == "ok")
        body = {"name": "run", "started_at": START}
        self._api.post(f"../{self._reactor}/runs", json=body).raise_for_status()

    def minute(self, minute, faults=()):
        self._call(self._minute, minute, [f for f in faults if f.covers(minute / 60)])

    async def _minute(self, minute, faults):
        kinds, now = {fault.kind for fault in faults}, ZERO + minute * MINUTE
        for second in range(-50, 0, 10) if "restamp" in kinds else ():
            await self._server.restamp(times.to_datetime(now + second * 1000))
        await self._server.set_faults(faults, times.to_datetime(now - 1000))
        await self._server.set_reachable("outage" not in kinds)
        for tag, values in self._readings.items():
            await self._server.write(
                self._reactor, tag, float(values[minute]), times.to_datetime(now)
            )

    def verdict(self, minute):
        """The estimate, once the service either has this minute's readings or knows it has not."""
        signals, estimate = self.get()["signals"], self.get("/estimate")
        shown = (signals["F_feed"]["value"], signals["CER"]["value"])
        has_all = shown == (self._readings["Feed"][minute], self._readings["CER"][minute])
        if "status" in estimate and estimate["status"] != "ok":
            return estimate
        return has_all and estimate.get("time_h", 0) * 60 > minute - 1.5 * CYCLE and estimate


def disturbed(folder, seed, minutes, kinds, lasting=(), *, history=True, is_scale=False):
    rng = np.random.default_rng(seed)
    fed, cer = culture(rng, minutes)
    readings = {"Feed": 500 - fed if is_scale else fed, "CER": cer}
    feed = {"kind": "total", "unit": "mL"}
    if is_scale:
        feed = {"kind": "weight", "unit": "g", "density": "1 kg/L"}
    faults = schedule(rng, kinds, lasting, minutes)
    print(f"\nseed {seed}:", *faults)

    with (
        start_blocking_portal() as portal,
        portal.wrap_async_context_manager(faulty_server(history)) as server,
    ):

        @contextmanager
        def playing(name, **keys):
            signals = {"CER": f"{name}.CER", "F_feed": {"node": node(f"{name}.Feed"), **feed}}
            keys |= {"clock": "source", "cycle": f"{CYCLE} min"}
            (folder / name).mkdir()
            opcua = {"interval": "20 ms", "timeout": "1 s" if keys.get("write_back") else "30 s"}
            reactor = reactor_on(folder / name, server.url, signals, opcua, **keys)
            with served(folder / name, {name: reactor}) as api:
                play = Play(portal, server, api, name, readings)
                play.start()
                yield play

        first = {tag: float(values[0]) for tag, values in readings.items()}
        portal.call(partial(add_reactor, server, "calm", times.to_datetime(ZERO), **first))
        with playing("calm") as play:
            for minute in range(1, minutes + 1):
                play.minute(minute)
            wait_for(lambda: play.get("/estimate").get("time_h", 0) * 60 > minutes - 1)
            calm = play.get("/history?view=revised")["values"]
        assert abs(1000 * (calm["V"]["value"][-1] - 0.5) - fed[-1]) < FEED_TOLERANCE_ML

        portal.call(partial(add_reactor, server, "R1", times.to_datetime(ZERO), **first))
        portal.call(server.set_faults, [f for f in faults if f.covers(0)], times.to_datetime(ZERO))
        write_back = {"values": {"X": node("R1.SoftX")}, "heartbeat": node("R1.SoftBeat")}
        with playing("R1", write_back=write_back) as play:
            outcome = _compare(play, faults, minutes, calm)
            wait_for(lambda: not play.get()["write_back"]["problem"])
    return outcome


def _compare(play, faults, minutes, calm):
    """After each cycle the plant waits for the service, which a real one is slow enough for."""
    outcome = Outcome()
    for minute in range(1, minutes + 1):
        play.minute(minute, faults)
        if minute % CYCLE:
            continue
        if not any(f.kind in ("outage", "suspended") and f.covers(minute / 60) for f in faults):
            wait_for(lambda: play.get()["connection"]["connected"])
        was_reset = any(f.kind == "clock-reset" and f.covers(minute / 60) for f in faults)
        if was_reset:
            wait_for(lambda: "clock was set back" in str(play.get("/estimate")["reasons"]), 60)
        elif minute == minutes - CYCLE:  # a service that always doubts must not pass
            wait_for(lambda: play.get("/estimate")["status"] == "ok", 60)
        estimate = wait_for(partial(play.verdict, minute))
        if estimate["status"] != "ok":
            outcome.doubts.append(estimate["reasons"])
            continue
        cycle, now = round(estimate["time_h"] * 60 / CYCLE), estimate["values"]
        outcome.feed_errors_ml.append(1000 * abs(now["V"]["value"] - calm["V"]["value"][cycle]))
        outcome.biomass_errors.append(abs(now["X"]["value"] / calm["X"]["value"][cycle] - 1))
    return outcome


def assert_right_or_doubted(outcome):
    print(
        f"ok {len(outcome.feed_errors_ml)} times, doubted {len(outcome.doubts)} times; at worst "
        f"{max(outcome.feed_errors_ml):.2f} mL and {max(outcome.biomass_errors):.2%} of X off"
    )
    assert max(outcome.feed_errors_ml) < FEED_TOLERANCE_ML
    assert max(outcome.biomass_errors) < BIOMASS_TOLERANCE
    assert all(CAUSES.search(" ".join(reasons)) for reasons in outcome.doubts), outcome.doubts
