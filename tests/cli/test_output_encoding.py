import os
import subprocess
import sys
import tomllib


def test_a_printed_model_is_utf_8_in_any_locale(tmp_path):
    description = tmp_path / "process.toml"
    rest = 'organism = "yeast"\nsubstrates.S = { compound = "glucose", initial = 5 }'
    description.write_text(f'name = "Zoë"\n{rest}', "utf-8")
    printed = subprocess.check_output(
        [sys.executable, "-m", "brothsense", "new", description],
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    assert tomllib.loads(printed.decode())["name"] == "Zoë"
