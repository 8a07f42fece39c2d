"""Which of a model's quantities people look at first, and what things are called."""

from brothsense import units
from brothsense.models.model import Model, Quantity, measured_quantities

_GASES = {
    "air": "Airflow",
    "co2_out": "CO2 in the off-gas",
    "o2_out": "O2 in the off-gas",
    "co2_in": "CO2 at the inlet",
    "o2_in": "O2 at the inlet",
    "humidity": "Humidity",
}


def key_quantities(model: Model) -> list[Quantity]:
    """What is measured directly, or else all states; then what is published, and the volume."""
    states = [q for q in model.quantities if q.kind == "state" and q.name != model.volume]
    read = {channel.expr.text.strip() for channel in model.spec.online.values()}
    probed = [q for q in states if q.name in read and units.is_per_volume(q.unit)]
    first = [*measured_quantities(model).values(), *probed] or states
    published = [q for q in model.quantities if q.kind == "expression"]
    volume = [q for q in model.quantities if q.name == model.volume]
    return list(dict.fromkeys([*first, *published, *volume]))


def analyte_label(model: Model, analyte: str) -> str:
    quantity = measured_quantities(model).get(analyte)
    return model.spec.lab[analyte].label or (quantity.label if quantity else analyte)


def signal_label(model: Model, signal: str) -> str:
    described = model.spec.inputs.get(signal) or model.spec.online.get(signal)
    return (described.label if described else _GASES.get(signal)) or signal
