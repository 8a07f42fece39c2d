"""What the package offers as a whole: its names, its version and its example."""

import inspect
import pickle
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer

import brothsense
from brothsense.cli import app
from tests.support.cli import brothsense_command

ROOT = Path(__file__).parents[2]


def test_every_public_name_is_there_and_described():
    for name in brothsense.__all__:
        assert getattr(brothsense, name).__doc__, name
        assert name in dir(brothsense)
    assert pickle.loads(pickle.dumps(brothsense.replay)) is brothsense.replay
    assert not hasattr(brothsense, "fitt")


@pytest.mark.parametrize(
    "name", ["replay", "fit", "tune", "validate", "observe", "train", "calibrate", "inspect"]
)
def test_a_function_takes_every_option_of_its_command(name):
    options = typer.main.get_command(app).commands[name].params
    arguments = inspect.signature(getattr(brothsense, name)).parameters
    known = {*arguments, *["run"] * ("runs" in arguments)}
    assert {option.name.rstrip("_") for option in options} <= known


def test_the_version_and_the_help_need_no_numerical_library():
    program = (
        "import atexit, sys; from brothsense.cli import main; "
        "atexit.register(lambda: print({'numpy', 'pandas', 'numba'} & sys.modules.keys())); main()"
    )
    said = {
        flag: subprocess.check_output([sys.executable, "-c", program, flag], text=True)
        for flag in ("--version", "--help")
    }
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert said["--version"].splitlines() == [f"brothsense {version}", "set()"]
    assert said["--help"].endswith("set()\n")


def test_an_unknown_example_is_refused_with_the_known_one(tmp_path):
    options = "--model=yeast", "--run=example:yest", "--out", tmp_path / "out.csv"
    code, _, error = brothsense_command("replay", *options)
    assert (code, error) == (2, "Error: unknown example 'yest'; did you mean 'yeast'?\n")
