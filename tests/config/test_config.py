import pytest

from brothsense import InputError, load_model
from brothsense.config.loading import load_config
from brothsense.config.secrets import reveal
from brothsense.config.template import config_template
from brothsense.models.text.loading import catalogue

CONFIG = """
[service]
listen = "127.0.0.1:8000"
timezone = "Europe/Vienna"
[reactors.R1]
model = "penicillin"
cycle = "30 s"
[reactors.R1.opcua]
url = "opc.tcp://127.0.0.1:4840"
[reactors.R1.signals]
F_glc = { node = "nsu=urn:plant;s=R1.Scale", unit = "g", kind = "weight", density = "1.18 kg/L" }
"""


def load(tmp_path, text):
    (tmp_path / "plant.toml").write_text(text)
    return load_config(tmp_path / "plant.toml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cycle", "cylce", "reactors.R1: unknown key 'cylce'; did you mean 'cycle'?"),
        (
            "density",
            "densty",
            "reactors.R1.signals.F_glc: unknown key 'densty'; did you mean 'density'?",
        ),
        ('"30 s"', "30", "reactors.R1.cycle: '30' is not a duration"),
        ("penicillin", "penicilin", "reactors.R1.model: unknown model 'penicilin'; did you mean"),
        (
            "F_glc",
            "F_glu",
            "reactors.R1: signals.F_glu: unknown signal 'F_glu'; did you mean 'F_glc'?",
        ),
        ('"g"', '"mol"', "reactors.R1: signals.F_glc: "),
        ("nsu=urn:plant;s=", "", "reactors.R1.signals.F_glc.node: 'R1.Scale' is not a node id"),
        ("opc.tcp", "http", "reactors.R1.opcua.url: 'http://127.0.0.1:4840' is not an address"),
        (":8000", "", "service.listen: '127.0.0.1' is not an address"),
        (
            "Vienna",
            "Viena",
            "service.timezone: unknown time zone 'Europe/Viena'; did you mean 'Europe/Vienna'?",
        ),
    ],
)
def test_an_error_names_file_key_and_cause(tmp_path, old, new, message):
    with pytest.raises(InputError) as refusal:
        load(tmp_path, CONFIG.replace(old, new))
    assert str(refusal.value).startswith(f"{tmp_path / 'plant.toml'}: {message}")


def test_it_listens_on_loopback_by_default(tmp_path):
    assert load(tmp_path, 'reactors.R1.model = "yeast"').service.address == ("127.0.0.1", 8000)


@pytest.mark.parametrize("name", catalogue())
def test_the_template_loads_and_names_every_needed_input(tmp_path, name):
    model = load_model(name)
    signals = load(tmp_path, config_template(model, name)).reactors["R1"].config.signals
    assert {name for name, spec in model.spec.inputs.items() if spec.default is None} <= set(
        signals
    )


def test_secrets_come_from_the_environment_or_a_file(tmp_path, monkeypatch):
    monkeypatch.setenv("BROTHSENSE_TEST_SECRET", "one")
    (tmp_path / "secret").write_text("two\n")
    assert (
        reveal("${BROTHSENSE_TEST_SECRET}:${file:secret}", tmp_path, "key", str.upper) == "ONE:TWO"
    )
    with pytest.raises(
        InputError, match="key: the environment variable BROTHSENSE_UNSET is not set"
    ):
        reveal("${BROTHSENSE_UNSET}", tmp_path, "key")
