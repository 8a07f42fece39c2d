"""The commands of the guide to writing kinetics, as printed."""

import re
import shlex
import shutil

from brothsense import load_model
from tests.manual.reference.markdown import DOCS
from tests.manual.terminal import commands_in
from tests.support.cli import brothsense_command


def test_own_kinetics_are_observed_fitted_and_tuned(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DOCS / "examples" / "tutorial", tmp_path / "tutorial"))
    said = {}
    for _, name, *arguments in map(shlex.split, commands_in(DOCS / "how-to/own-kinetics.md")):
        code, said[name], errors = brothsense_command(name, *arguments)
        assert code == 0, errors
    assert "does worse" not in said["validate"]
    assert "too narrow" not in said["validate"]
    assert re.search(r"X +observable", said["observe"])
    assert re.search(r"adding.*\n.*\n +lab\.S", said["observe"])
    assert "not determined" not in said["fit"]
    values = {name: p.value for name, p in load_model("tuned.toml").spec.parameters.items()}
    assert 0.38 < values["mu_max"] < 0.46
    assert 0.44 < values["Yxs"] < 0.46
    assert "parameters.mu_max.sd" in said["tune"]
