"""One culture played twice into the service: undisturbed, and with a mix of server faults."""

import re
import time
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
METERS = {
    "rate": {"unit": "mL/h"},
    "total": {"unit": "mL"},
    "weight": {"unit": "g", "density": "1 kg/L"},
}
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
# While one of these lasts, readings cannot arrive, and the status must say so in these words.
NAMED = {"suspended": "Suspended", "delete": "BadNodeIdUnknown", "outage": "opc.tcp://"}
CAUSES = re.compile("F_feed|CER|plant's clock")


@dataclass
class Outcome:
    """Each time that the status was `ok`, how far the estimates were from the undisturbed ones."""

    errors: set[tuple[float, float]] = field(default_factory=set)  # mL of feed, and share of X
    doubts: set[str] = field(default_factory=set)  # the reasons at the other times

    def judge(self, estimate, calm):
        if estimate["status"] != "ok":
            self.doubts.add(" ".join(estimate["reasons"]))
            return
        cycle, now = round(estimate["time_h"] * 60 / CYCLE), estimate["values"]
        volume, biomass = (calm[name]["value"][cycle] for name in "VX")
        self.errors.add(
            (1000 * abs(now["V"]["value"] - volume), abs(now["X"]["value"] / biomass - 1))
        )


def culture(rng, minutes):
    """Each minute's feed rate, the feed so far in steps of 0.1 mL, and CER of the Monod model."""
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
    return rates, np.floor((volume - 0.5) * 1e4) / 10, cer * rng.normal(1, 0.01, len(hours))


def schedule(rng, kinds, lasting, minutes):
    """Each kind strikes once, at a random time, so some overlap."""

    def fault(text, start, length=""):
        name, equals, size = text.partition("=")
        return parse_fault(f"{name}@{start / 60:f}{length}{equals}{size}")

    stamps = () if "changes-only" in lasting else ("restamp=10",)
    faults = [fault(text, 0) for text in ("subtypes", *stamps, *lasting)]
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
        wait_for(lambda: "values" in self.get("/estimate"))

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

    def has_reached(self, minute, estimate):
        signals = self.get()["signals"]
        shown = (signals["F_feed"]["value"], signals["CER"]["value"])
        has_all = shown == (self._readings["Feed"][minute], self._readings["CER"][minute])
        return has_all and estimate["time_h"] * 60 > minute - 1


def disturbed(folder, seed, minutes, kinds, lasting=(), *, history=True, feed="total"):
    rng = np.random.default_rng(seed)
    rates, fed, cer = culture(rng, minutes)
    readings = {"Feed": {"rate": rates, "total": fed, "weight": 500 - fed}[feed], "CER": cer}
    faults = schedule(rng, kinds, lasting, minutes)
    print(f"\nseed {seed}:", *faults)

    with (
        start_blocking_portal() as portal,
        portal.wrap_async_context_manager(faulty_server(history)) as server,
    ):

        @contextmanager
        def playing(name, **keys):
            meter = {"node": node(f"{name}.Feed"), "kind": feed, **METERS[feed]}
            signals = {"CER": f"{name}.CER", "F_feed": meter}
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
    """After each cycle the plant waits for the service, which a real one is slow enough for.

    Every estimate that is shown meanwhile is judged.
    """
    outcome = Outcome()

    def is_through(minute, kinds):
        estimate = play.get("/estimate")
        outcome.judge(estimate, calm)
        reasons = " ".join(estimate["reasons"])
        if "clock-reset" in kinds:
            return "clock was set back" in reasons
        if named := [NAMED[kind] for kind in kinds if kind in NAMED]:
            return estimate["status"] != "ok" and (len(named) > 1 or named[0] in reasons)
        # A service that always doubts must not pass. Only a gap's doubt may outlast its cause.
        is_sound = all("F_feed was not seen" in reason for reason in estimate["reasons"])
        has_recovered = is_sound or minute != minutes - CYCLE
        return has_recovered and play.has_reached(minute, estimate)

    for minute in range(1, minutes + 1):
        play.minute(minute, faults)
        now = {fault.kind: fault for fault in faults if fault.covers(minute / 60)}
        if "slow-sampling" in now:
            time.sleep(now["slow-sampling"].size)
        if minute % CYCLE == 0:
            wait_for(partial(is_through, minute, now))
    return outcome


def assert_right_or_doubted(outcome):
    feed_ml, biomass = np.max(list(outcome.errors), axis=0)
    print(f"{len(outcome.errors)} estimates were ok; at worst {feed_ml:.2f} mL, {biomass:.2%} of X")
    assert feed_ml < FEED_TOLERANCE_ML
    assert biomass < BIOMASS_TOLERANCE
    assert all(map(CAUSES.search, outcome.doubts)), outcome.doubts
