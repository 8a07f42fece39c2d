"""What a model's channels depend on, whatever its numbers."""

from collections.abc import Collection, Iterable

from brothsense.errors import InputError, unknown
from brothsense.models.kernels.compiler import needed_names
from brothsense.models.model import Model
from brothsense.offline.past import channel_names
from brothsense.signals.offgas import DRIVERS


def find_channels(model: Model, names: Iterable[str]) -> list[int]:
    """Places among the model's outputs. `lab.` may be left out where no online channel clashes."""
    known, places = channel_names(model), set()
    for name in names:
        full = name if name in known else f"lab.{name}"
        if full not in known:
            raise InputError(unknown("sensor", name, known), "--sensors")
        places.add(known.index(full))
    return sorted(places)


def read_by(model: Model, channel: int) -> set[str]:
    """The names in a channel's formula, and in the expressions that it uses."""
    return needed_names(model.expressions, [model.outputs[channel]])


def influences(model: Model, channels: Iterable[int]) -> set[str]:
    """All that shows in these channels, at once or through the states' derivatives."""
    names: set[str] = set()
    new = {name for channel in channels for name in read_by(model, channel)}
    while new:
        names |= new
        rates = [rate for state, rate in model.spec.derivatives.items() if state in new]
        new = needed_names(model.expressions, rates) - names
    return names


def unmeasured_parameters(model: Model, signals: Collection[str]) -> list[str]:
    """The adapted parameters that show neither in these signals nor in any lab value."""
    online = [name for name in model.spec.online if name in signals or DRIVERS.get(name) in signals]
    lab = [f"lab.{name}" for name in model.spec.lab]
    seen = influences(model, find_channels(model, [*online, *lab]))
    return [name for name in model.adapted if name not in seen]
