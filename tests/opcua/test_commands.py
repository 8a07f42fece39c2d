"""`brothsense browse` and `brothsense check`."""

import tomllib

import pytest
import tomlkit
from asyncua import ua

from tests.support.cli import brothsense_command
from tests.support.plant import node, reactor_on
from tests.support.processes import free_port

ODD = 'say "hi"\n\x1b[31m'


@pytest.fixture(scope="module")
def url(plant):
    plant.set("R1.CER", 4.0)
    plant.set("R1.Pump", 12, "Int16", history=False)
    plant.set("R1.NIR", [0.1, 0.2, 0.3])
    plant.set("R1.Out", 0.0, "Float", writable=True)
    plant.set(ODD, "text")
    unit = ua.EUInformation(DisplayName=ua.LocalizedText("mmol/h"))
    tag = plant.server.get_node(ua.NodeId("R1.CER", plant.index))
    plant.call(tag.add_property(ua.NodeId(77, plant.index), "0:EngineeringUnits", unit))
    return plant.url


def check(folder, url, signals, service=(), **keys):
    document = {
        "service": dict(service),
        "reactors": {"R1": reactor_on(folder, url, signals, **keys)},
    }
    (folder / "plant.toml").write_text(tomlkit.dumps(document))
    code, out, _ = brothsense_command("check", folder / "plant.toml")
    return code, {line.split("  ")[0]: " ".join(line.split()) for line in out.splitlines()}


def test_browse_prints_lines_that_can_be_pasted(url):
    out = brothsense_command("browse", url).out
    tags = tomllib.loads(out)
    assert tags["R1_CER"] == {"node": node("R1.CER"), "unit": "mmol/h"}
    assert tags["R1_NIR"]["index"] == 0
    assert node(ODD) in [tag["node"] for tag in tags.values()]
    assert ("Int16, 12" in out, "\x1b" in out, len(tags)) == (True, False, 5)
    assert list(tomllib.loads(brothsense_command("browse", url, "--filter", "pump").out)) == [
        "R1_Pump"
    ]


def test_check_passes_a_sound_configuration(tmp_path, url):
    signals = {
        "CER": {"node": node("R1.CER"), "unit": "mmol/h"},
        "F_feed": {"node": node("R1.Pump"), "unit": "mL/h"},
    }
    code, rows = check(tmp_path, url, signals, spectra={"NIR": {"node": node("R1.NIR")}})
    assert (code, rows["database"]) == (0, "database ok opened")
    assert "ok 4 mmol/h" in rows["R1 CER"]
    assert rows["R1 CER"].endswith("with history")
    assert rows["R1 F_feed"].endswith("no history")
    assert "ok 3 points from 0.1 to 0.3" in rows["R1 spectra.NIR"]
    assert "R1_CER" in brothsense_command("browse", tmp_path / "plant.toml").out


def test_check_names_each_fault(tmp_path, url, plant):
    signals = {"CER": "R1.CER", "OUR": "R1.NIR", "F_feed": "R1.Typo"}
    back = {"values": {"X": node("R1.Out")}, "heartbeat": node("R1.Pump")}
    code, rows = check(tmp_path, url, signals, {"database": "sqlite:///no/x.db"}, write_back=back)
    assert code == 1
    assert "FAILED" in rows["database"]
    assert "warning" in rows["R1 CER"]
    assert "it is in 'mmol/h'" in rows["R1 CER"]
    assert "choose one with `index`" in rows["R1 OUR"]
    assert "BadNodeIdUnknown" in rows["R1 F_feed"]
    assert "ok a writable Float" in rows["R1 write_back.X"]
    assert "may not write" in rows["R1 write_back.heartbeat"]
    assert plant.get("R1.Out").Value.Value == 0


def test_without_a_server_both_say_so(tmp_path):
    nowhere = f"opc.tcp://127.0.0.1:{free_port()}"
    code, rows = check(tmp_path, nowhere, {"CER": "R1.CER"})
    assert (code, "nothing listens" in rows["R1 connection"]) == (1, True)
    assert "FAILED" in rows["R1 CER"]
    assert "nothing listens" in brothsense_command("browse", nowhere).err
    assert brothsense_command("browse", "127.0.0.1").code == 2
