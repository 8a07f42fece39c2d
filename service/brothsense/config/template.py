"""The commented configuration that `brothsense init` prints."""

import json

from brothsense.models.model import Model
from brothsense.signals.offgas import DRIVERS

_HEAD = """\
[service]
listen = "127.0.0.1:8000"
database = "sqlite:///brothsense.db"  # beside this file
# timezone = "Europe/Vienna"          # for times typed without an offset; default: this computer's
# opcua_server.listen = "127.0.0.1:4841"  # serve the estimates over OPC UA

[reactors.R1]
model = {model}
estimator = {estimator}
cycle = {cycle}
# diagnosis = false  # one plain filter, which weighs no rival explanations
clock = "wall"  # "source" follows the plant's own time stamps

[reactors.R1.opcua]
url = "opc.tcp://127.0.0.1:4840"  # `brothsense browse URL` lists its tags
# security = "Basic256Sha256"     # `brothsense cert` shows the certificate that it must trust
# user = "brothsense"
# password = "${{PLANT_PASSWORD}}"

# Replace the nodes with your plant's, and the units with those its tags are in.
[reactors.R1.signals]
"""
_GAS = """\
# Without ready rates, remove CER and OUR and give the analyser's tags instead:
# co2_out = { node = "nsu=urn:plant;s=R1.co2_out", unit = "%" }
# o2_out = { node = "nsu=urn:plant;s=R1.o2_out", unit = "%" }
# air = { node = "nsu=urn:plant;s=R1.air", unit = "L/min" }"""


def config_template(model: Model, reference: str) -> str:
    """A configuration that serves `model`, which the file is to call `reference`."""
    spec = model.spec

    def signal(name: str, unit: str) -> str:
        return f'{name} = {{ node = "nsu=urn:plant;s=R1.{name}", unit = {_quoted(unit)} }}'

    lines = []
    if model.signal_inputs:
        lines.append(
            '# Inputs. For a bottle on a scale: unit = "g", kind = "weight", density = "1.1 kg/L"'
        )
    for name, feed in model.signal_inputs.items():
        optional = f"# {signal(name, feed.unit)}  # otherwise {feed.default or 0:g}"
        lines.append(signal(name, feed.unit) if feed.default is None else optional)
    if spec.online:
        lines.append("# Online measurements. Each is optional: remove those you do not have.")
    lines += [signal(name, channel.unit) for name, channel in spec.online.items()]
    if not DRIVERS.keys().isdisjoint([*spec.online, *spec.inputs]):
        lines.append(_GAS)
    if spectral := [name for name in spec.online if name.endswith("_nir")]:
        lines += [
            "# From whole spectra, with the file that `brothsense calibrate` writes:",
            f'# {spectral[0]} = {{ node = "nsu=urn:plant;s=R1.NIR", calibration = "pls.json" }}',
        ]
    lines += [
        "",
        "# Start values, if they differ from the model's. A run can bring its own.",
        "[reactors.R1.initial]",
    ]
    lines += [
        f"# {name} = {state.initial:g}  # {state.unit or 'no unit'}"
        for name, state in spec.states.items()
    ]
    head = _HEAD.format(
        model=_quoted(reference), estimator=_quoted(spec.estimator), cycle=_quoted(spec.cycle)
    )
    return head + "\n".join(lines)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # a JSON string is a TOML string
