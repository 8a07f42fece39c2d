"""Trying all that a configuration refers to, without starting a run or writing to the plant."""

import asyncio
from collections.abc import AsyncIterator
from datetime import datetime
from typing import Any, Literal, NamedTuple

import numpy as np
from asyncua import ua

from brothsense import times, units
from brothsense.config.loading import Config, ReactorSetup
from brothsense.config.reactor import PHASE_TAG, RUN_TAG, SPECTRUM
from brothsense.errors import BrothsenseError
from brothsense.live.acquisition.clock import SKEW_MS
from brothsense.live.acquisition.phase_tag import phase_of
from brothsense.opcua import pki, samples
from brothsense.opcua.browsing import unit_of
from brothsense.opcua.connection import connected, explain
from brothsense.opcua.history import HistoryReader, Span
from brothsense.opcua.space import CLOCK, STATE, AddressSpace
from brothsense.opcua.writing.targets import find_target
from brothsense.signals.calibration import distances, objection
from brothsense.store.database import Database


class Finding(NamedTuple):
    subject: str
    verdict: Literal["ok", "warning", "FAILED"]
    detail: str


async def check_all(config: Config) -> AsyncIterator[Finding]:
    yield await asyncio.to_thread(_check_database, config)
    if config.service.opcua_server:
        yield await asyncio.to_thread(_check_our_server, config)
    for setup in config.reactors.values():
        async for finding in _check_reactor(config, setup):
            yield finding._replace(subject=f"{setup.name} {finding.subject}")


def _check_database(config: Config) -> Finding:
    try:
        database = Database(config.database_url, config.folder)
    except BrothsenseError as error:
        return Finding("database", "FAILED", str(error))
    database.close()
    return Finding("database", "ok", "opened")


def _check_our_server(config: Config) -> Finding:
    settings = config.service.opcua_server
    assert settings is not None
    try:
        config.password(settings, "service.opcua_server")
        if settings.security != "none":
            pki.identity(config.folder / settings.pki)
    except BrothsenseError as error:
        return Finding("our server", "FAILED", str(error))
    return Finding("our server", "ok", f"set for {settings.listen}, security {settings.security}")


async def _check_reactor(config: Config, setup: ReactorSetup) -> AsyncIterator[Finding]:
    reactor, settings = setup.config, setup.settings()
    yield Finding("model", "ok", f"{setup.model.name}, estimated by {settings.estimator}")
    for name, spec in settings.model.signal_inputs.items():
        if not settings.conditioner.has(name) and spec.default is None:
            yield Finding(name, "warning", "has no signal; it is unknown until readings are posted")
    for name, signal in reactor.signals.items():
        if signal.calibration:
            yield Finding(f"{name}.calibration", "ok", str(signal.calibration))
        if signal.value is not None:
            yield Finding(name, "ok", f"constant {signal.value:g}")
        elif name not in reactor.nodes:
            yield Finding(name, "ok", "has no node; it comes from files or the API")
    if not reactor.opcua:
        return
    waiting = dict(reactor.tags)
    try:
        async with connected(config.access(setup)) as client:
            space = await AddressSpace.of(client)
            if problem := samples.why_stopped((await space.values([STATE]))[0]):
                yield Finding("server", "FAILED", problem)
            skew_ms = await _skew_ms(space)
            yield Finding(
                "connection",
                "warning" if abs(skew_ms) > SKEW_MS else "ok",
                f"{reactor.opcua.url}, security {reactor.opcua.security}, "
                f"its clock {round(skew_ms / 1000):+d} s from ours",
            )
            for key, text in reactor.tags.items():
                yield await _check_tag(space, setup, key, text, skew_ms)
                del waiting[key]
            async for finding in _check_write_back(space, setup):
                yield finding
    except Exception as error:  # asyncua raises all kinds
        yield Finding("connection", "FAILED", f"{reactor.opcua.url}: {explain(error)}")
        for key in waiting:
            yield Finding(key, "FAILED", "not tried, as there is no connection")


async def _skew_ms(space: AddressSpace) -> int:
    [clock] = await space.values([CLOCK])
    return (
        times.from_datetime(clock.value) - times.now() if isinstance(clock.value, datetime) else 0
    )


async def _check_tag(
    space: AddressSpace, setup: ReactorSetup, key: str, text: str, skew_ms: int
) -> Finding:
    reactor = setup.config
    doubts: list[str] = []
    try:
        node = space.resolve(text)
        [sample] = await space.values([node])
        if key == RUN_TAG:
            value = repr(samples.label(sample))
        elif key == PHASE_TAG and reactor.phase_tag:
            phase = phase_of(reactor.phase_tag, setup.model, samples.label(sample))
            value = f"{samples.label(sample)!r}, {f'the phase {phase}' if phase else 'ignored'}"
        elif key.startswith(SPECTRUM):
            points = samples.spectrum(sample, reactor.spectra[key.removeprefix(SPECTRUM)].length)
            value = f"{len(points)} points from {np.nanmin(points):.4g} to {np.nanmax(points):.4g}"
        elif calibration := reactor.signals[key].calibration:
            found = calibration.predict_one(samples.spectrum(sample, None))
            doubts = list(filter(None, [objection(found, 0, reactor.signals[key].outlier_limit)]))
            value = f"{found.values[0]:.4g} {calibration.unit}".strip()
            value += "" if doubts else f" with {distances(found, 0)}"
        else:
            value = f"{samples.number(sample, reactor.signals[key].index):.7g}"
            unit, doubts = await _check_unit(space, setup, key, node)
            value = f"{value} {unit}".strip()
    except (ValueError, ua.UaStatusCodeError) as error:
        return Finding(key, "FAILED", f"{text}: {error}")
    details = [value]
    if sample.stamp is None:
        doubts.append("no time stamp")
    else:
        details.append(f"stamped {times.to_text(sample.stamp)}")
        assert reactor.opcua is not None
        async with HistoryReader(space, reactor.opcua.timeout_s) as reader:
            history, timed_out = await reader.read(node, Span(sample.stamp, sample.stamp))
        if timed_out:
            doubts.append("reading its history timed out")
        else:
            details.append("with history" if history else "no history")
        if reactor.clock == "wall" and sample.stamp - max(skew_ms, 0) > times.now() + SKEW_MS:
            doubts.append("the stamp is in the future")
    return Finding(key, "warning" if doubts else "ok", ", ".join(details + doubts))


async def _check_unit(
    space: AddressSpace, setup: ReactorSetup, name: str, node: Any
) -> tuple[str, list[str]]:
    """The unit that the tag is taken to be in, and whether the server disagrees."""
    signal, ours = setup.config.signals[name], setup.settings().conditioner.unit(name)
    if (signal.scale, signal.offset) != (1, 0):
        return "before scaling", []
    theirs = await unit_of(space, node)
    try:
        agrees = not theirs or theirs == ours or abs(units.factor(theirs, ours) - 1) < 1e-9
    except ValueError:
        agrees = False
    return ours, [] if agrees else [f"but the server says it is in {theirs!r}"]


async def _check_write_back(space: AddressSpace, setup: ReactorSetup) -> AsyncIterator[Finding]:
    if settings := setup.config.write_back:
        roles = [*settings.values, "heartbeat", "status"]
        for role, text in zip(roles, settings.nodes, strict=False):
            try:
                target = await find_target(space, settings, text)
            except ValueError as error:
                yield Finding(f"write_back.{role}", "FAILED", f"{text}: {error}")
            else:
                yield Finding(f"write_back.{role}", "ok", f"a writable {target.kind}")
