"""A `[reactors.NAME]` table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from brothsense.config.alarms import AlarmSettings
from brothsense.engine.settings import Tuning
from brothsense.errors import unknown
from brothsense.files.settings import FileSettings
from brothsense.opcua.settings import (
    NodeText,
    OpcUaSettings,
    PhaseTagSettings,
    RunTagSettings,
    SpectrumSettings,
    WriteBackSettings,
)
from brothsense.signals.settings import SignalSettings

# The keys of tags that are no signals. A signal's name has no dot.
RUN_TAG, PHASE_TAG, SPECTRUM = "run_tag.node", "phase_tag.node", "spectra."


class SignalConfig(SignalSettings):
    node: NodeText | None = None
    index: Annotated[int, Field(ge=0)] | None = None  # in a node that holds an array
    column: str | None = None
    spectrum: str | None = None  # the one of the reactor's spectra that is calibrated

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.value is not None and (self.node or self.column):
            raise ValueError("give either a constant `value` or a `node` or `column` to read")
        if self.index is not None and not self.node:
            raise ValueError("`index` needs a `node`")
        if self.spectrum is not None and (self.node or not self.calibration):
            raise ValueError("`spectrum` takes the place of `node`, and needs a `calibration`")
        if self.calibration and self.index is not None:
            raise ValueError("a `calibration` reads the whole array; remove `index`")
        if (
            self.calibration
            and self.calibration.unit
            and self.unit not in (None, self.calibration.unit)
        ):
            raise ValueError(f"its calibration is in {self.calibration.unit!r}; remove `unit`")
        return self


class ReactorConfig(Tuning):
    model: str
    clock: Literal["wall", "source"] = "wall"
    opcua: OpcUaSettings | None = None
    files: FileSettings = FileSettings()
    alarms: AlarmSettings = AlarmSettings()
    signals: dict[str, SignalConfig] = Field(default_factory=dict)
    spectra: dict[str, SpectrumSettings] = Field(default_factory=dict)
    run_tag: RunTagSettings | None = None
    phase_tag: PhaseTagSettings | None = None
    write_back: WriteBackSettings | None = None

    @property
    def nodes(self) -> dict[str, str]:
        """By signal. That of a named spectrum is the spectrum's."""
        nodes = {
            name: signal.node if signal.spectrum is None else self.spectra[signal.spectrum].node
            for name, signal in self.signals.items()
        }
        return {name: node for name, node in nodes.items() if node}

    @property
    def tags(self) -> dict[str, str]:
        """Every node that is read: those of the signals, the spectra, the run and the phase."""
        spectra = {SPECTRUM + name: own.node for name, own in self.spectra.items() if own.node}
        states = {RUN_TAG: self.run_tag, PHASE_TAG: self.phase_tag}
        return self.nodes | spectra | {key: tag.node for key, tag in states.items() if tag}

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, signal in self.signals.items():
            if signal.spectrum is None or signal.calibration is None:
                continue
            if signal.spectrum not in self.spectra:
                cause = unknown("spectrum", signal.spectrum, self.spectra)
                raise ValueError(f"signals.{name}.spectrum: {cause}")
            length, points = self.spectra[signal.spectrum].length, len(signal.calibration.axis)
            if length not in (None, points):
                raise ValueError(
                    f"signals.{name}: its calibration is for {points} points, and "
                    f"spectra.{signal.spectrum} has {length}"
                )
        if (self.tags or self.write_back) and self.opcua is None:
            raise ValueError(
                "signals have a `node`, but there is no [opcua] table with the server's `url`"
                if self.nodes
                else "nodes are named, but there is no [opcua] table with the server's `url`"
            )
        return self
