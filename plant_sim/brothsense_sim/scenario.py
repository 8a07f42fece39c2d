"""A scenario describes a process; simulating it for a seed gives a recording. No I/O."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from brothsense_sim.errors import PlantError
from brothsense_sim.faults import Fault, parse_faults
from brothsense_sim.instrument_faults import distorted
from brothsense_sim.instruments import Instrument
from brothsense_sim.lab_faults import misreported
from brothsense_sim.process_faults import ProcessFaults
from brothsense_sim.reactor import Culture, Feed, cultivate
from brothsense_sim.recording import NAMESPACE, Recording, Table, Tag, node_name
from brothsense_sim.sampling import SamplingPlan
from brothsense_sim.spectrometer import Spectrometer


@dataclass(frozen=True)
class Scenario:
    """Vary one with `dataclasses.replace`."""

    name: str
    model: str
    """The catalogue model that describes this process."""
    speed: float
    """Process seconds for each wall second in a demonstration."""
    cycle: str
    """The estimator's cycle in a demonstration, as a configuration writes it."""
    duration_h: float
    reading_interval_s: float
    culture: Callable[[float, np.random.Generator], Culture]
    """Makes a culture from the size of the mismatch (0 is the nominal model, 1 the usual)."""
    feeds: tuple[Feed, ...]
    instruments: tuple[Instrument, ...]
    sampling: SamplingPlan
    initial: dict[str, float] = field(default_factory=dict)
    """Start values to tell the estimator, where the catalogue's may not apply."""

    @property
    def calibrated(self) -> dict[str, str]:
        """The signals that need a calibration, each with the lab value that it is to predict."""
        spectrometers = (each for each in self.instruments if isinstance(each, Spectrometer))
        return {signal: name for each in spectrometers for signal, name in each.analytes.items()}

    @property
    def tag_names(self) -> dict[str, str]:
        """By signal, the tag that it is read from."""
        return {
            signal: tag for each in self.instruments for signal, (tag, _) in each.wiring.items()
        }

    def signals(self, reactor: str) -> dict[str, dict[str, Any]]:
        """The `signals` table of a configuration that reads this reactor's raw tags."""
        return {
            signal: {"node": f"nsu={NAMESPACE};s={node_name(reactor, tag)}", **keys}
            for instrument in self.instruments
            for signal, (tag, keys) in instrument.wiring.items()
        }


def simulate(
    scenario: Scenario, seed: int = 0, *, mismatch: float = 1, faults: Iterable[Fault | str] = ()
) -> Recording:
    """One whole run. The same arguments give the same run, and faults change none of its noise.

    An outage leaves no trace here: it takes a server to play one.
    """
    if seed < 0:
        raise PlantError(f"the seed must be 0 or more, not {seed}")
    struck = [_by_tag_name(scenario, fault) for fault in parse_faults(faults)]
    # A stream each, so that changing the sampling plan changes neither culture nor sensor noise.
    culture_rng, lab_rng, *instrument_rngs = np.random.default_rng(seed).spawn(
        2 + len(scenario.instruments)
    )
    intervals = round(scenario.duration_h * 3600 / scenario.reading_interval_s)
    time_h = np.arange(intervals + 1, dtype=float) * scenario.reading_interval_s / 3600
    sampled_h = scenario.sampling.draw_times(time_h[-1], lab_rng)

    all_h = np.union1d(time_h, sampled_h)
    draws = dict.fromkeys(sampled_h.tolist(), scenario.sampling.volume)
    metered = {feed.name: feed.rate(time_h) for feed in scenario.feeds}
    process_faults = ProcessFaults(struck)
    process_faults.check(time_h, metered)
    culture = scenario.culture(mismatch, culture_rng)
    course = cultivate(culture, scenario.feeds, all_h, draws, process_faults)
    truth, sampled = (
        {name: column[np.searchsorted(all_h, times)] for name, column in course.items()}
        for times in (time_h, sampled_h)
    )

    tags: dict[str, Tag] = {}
    online: Table = {}
    gates: dict[str, dict[str, Any]] = {}
    distort = partial(distorted, time_h, struck)
    for instrument, rng in zip(scenario.instruments, instrument_rngs, strict=True):
        shown, columns = instrument.read(time_h, truth | metered, rng, distort)
        tags |= {tag.name: tag for tag in shown}
        online |= columns
        for _, keys in instrument.wiring.values():
            if gate := keys.get("gate"):
                gates |= {column: gate for column in columns if column != gate["signal"]}
    for fault in struck:
        if fault.place == "instrument":
            fault.check_target(tags)
    samples = misreported(scenario.sampling.analyse(sampled_h, sampled, lab_rng), struck)
    return Recording(time_h, tags, online, samples, truth, dict(scenario.initial), gates)


def _by_tag_name(scenario: Scenario, fault: Fault) -> Fault:
    """An instrument may also go by the name of its signal."""
    if fault.place == "instrument" and fault.tag in scenario.tag_names:
        return replace(fault, tag=scenario.tag_names[fault.tag])
    return fault
