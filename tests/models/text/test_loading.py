import pytest

from brothsense import InputError, load_model
from brothsense.models.text.noise import parse_noise
from tests.support.models import MONOD
from tests.support.runs import settings_for


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Ks + S", "Kss + S", "expressions.mu: unknown name 'Kss'; did you mean 'Ks'?"),
        (
            "initial = 1.0",
            "intial = 1.0",
            "states.X: unknown key 'intial'; did you mean 'initial'?",
        ),
        ("initial = 1.0,", "", "states.X.initial: is required"),
        ("initial = 1.0", "initial = -1.0", "states.X: initial -1 is outside min 0"),
        ("initial = 1.0", "initial = nan", "states.X.initial: should be a finite number"),
        ("initial = 1.0", 'initial = "1"', "states.X.initial: should be a valid number"),
        ('sd = "10%"', 'sd = "ten"', "states.X.sd: 'ten' is not a noise level"),
        ('V = "F_feed"', "", "derivatives.V: is required"),
        ('V = "F_feed"', 'V = "F_feed"\nW = "0"', "derivatives.W: unknown state 'W'"),
        ('V = "F_feed"', 'V = "F_feed +"', "derivatives.V: 'F_feed +' is not a formula"),
        ('"F_feed / V"', '"D2"\nD2 = "D"', "expressions: defined in a circle"),
        ("Yxs = {", "X = 1.0\nYxs = {", "parameters.X: is already defined in [states]"),
        ("Yxs = {", '"a b" = 1.0\nYxs = {', "parameters.a b: a name has only the letters"),
        ("max = 2", "max = 0.2", "parameters.mu_max: value 0.3 is outside"),
        (
            "[derivatives]",
            'X_lo = { expr = "X", publish = true }\n[derivatives]',
            "X_lo: would clash",
        ),
        ("[online]", "[onlin]", "unknown key 'onlin'; did you mean 'online'?"),
        ('"5 min"', '"5"', "cycle: '5' is not a duration"),
        ("[lab]", "[lab", "not valid TOML"),
    ],
)
def test_an_error_names_file_key_and_cause(tmp_path, old, new, message):
    path = tmp_path / "mine.toml"
    path.write_text(MONOD.replace(old, new, 1))
    with pytest.raises(InputError) as refusal:
        load_model(path)
    assert str(refusal.value).startswith(f"{path}: {message}")


def test_a_misspelt_catalogue_name_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'penicillin'"):
        load_model("penicilin")


@pytest.mark.parametrize("given", [3, None, b"yeast", ["yeast"]])
def test_what_is_neither_a_name_nor_a_path_is_refused(given):
    with pytest.raises(InputError, match=f"its file, and not {type(given).__name__}"):
        load_model(given)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_by_windows_editors_load(tmp_path, encoding):
    path = tmp_path / "mine.toml"
    path.write_text(MONOD, encoding=encoding, newline="\r\n")
    assert load_model(path).text == MONOD


@pytest.mark.parametrize(
    ("given", "at_ten"), [(0.5, 0.5), ("3%", 0.3), ("1e-1 + 2 %", 0.3), ("1e+0", 1)]
)
def test_noise_levels(given, at_ten):
    assert parse_noise(given).at(10) == pytest.approx(at_ten)


def test_overrides_change_only_what_they_name():
    changes = {"initial": {"X": 2}, "parameters": {"Ks": {"adapt": True}}, "lab": {"S": "5%"}}
    model = settings_for(MONOD, **changes).model
    assert (model.spec.states["X"].initial, model.spec.states["X"].sd.relative) == (2, 0.1)
    assert list(model.adapted) == ["mu_max", "Ks"]
    assert model.spec.lab["S"].sd == (0, 0.05)
    assert list(settings_for(MONOD, adapt=["Yxs"]).model.adapted) == ["Yxs"]


@pytest.mark.parametrize(
    ("tuning", "message"),
    [
        ({"initial": {"XX": 1}}, "did you mean 'X'"),
        ({"initial": {"X": -1}}, "states.X: initial -1 is outside"),
        ({"adapt": ["mumax"]}, "did you mean 'mu_max'"),
        ({"estimator": "ukg"}, "did you mean 'ukf'"),
        ({"particles": 0}, "particles: should be greater"),
        ({"cycle": "0 s"}, "cycle: must be at least"),
    ],
)
def test_bad_overrides_are_refused(tuning, message):
    with pytest.raises(InputError, match=message):
        settings_for(MONOD, **tuning)
