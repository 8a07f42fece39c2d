"""A `[reactors.NAME]` table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from brothsense.config.alarms import AlarmSettings
from brothsense.engine.settings import Tuning
from brothsense.files.settings import FileSettings
from brothsense.opcua.settings import NodeText, OpcUaSettings
from brothsense.signals.settings import SignalSettings


class SignalConfig(SignalSettings):
    node: NodeText | None = None
    column: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.value is not None and (self.node or self.column):
            raise ValueError("give either a constant `value` or a `node` or `column` to read")
        return self


class ReactorConfig(Tuning):
    model: str
    clock: Literal["wall", "source"] = "wall"
    opcua: OpcUaSettings | None = None
    files: FileSettings = FileSettings()
    alarms: AlarmSettings = AlarmSettings()
    signals: dict[str, SignalConfig] = Field(default_factory=dict)

    @property
    def nodes(self) -> dict[str, str]:
        return {name: signal.node for name, signal in self.signals.items() if signal.node}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.nodes and self.opcua is None:
            raise ValueError(
                "signals have a `node`, but there is no [opcua] table with the server's `url`"
            )
        return self
