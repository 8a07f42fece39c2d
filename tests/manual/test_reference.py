"""The manual agrees with the code."""

import re
import tomllib

import pytest

from brothsense.models.text.noise import parse_noise
from tests.manual.reference import commands, settings
from tests.manual.reference.markdown import DOCS, ROOT, prose, rows_in
from tests.manual.reference.pages import GENERATED


@pytest.mark.parametrize("name", GENERATED)
def test_the_generated_pages_are_current(name):
    is_current = (DOCS / "reference" / name).read_text("utf-8") == GENERATED[name]()
    assert is_current, "run `make reference`"


def test_the_pages_state_the_defaults_that_the_code_has():
    keys = [key for own in settings.documents().values() for _, _, keys in own for key in keys]
    compared, wrong = 0, []
    for key in keys:
        said = re.fullmatch(r"`([^`]+)`|([\d.]+|true|false|required)", key.row.get("default", ""))
        if said and key.default:
            compared += 1
            if _value(said[1] or said[2], key) != _value(key.default, key):
                wrong.append((key.page, key.name, said[0], key.default))
    assert not wrong
    assert compared > 80


def _value(text, key):
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text
    return parse_noise(value) if key.takes == "noise level" and value != "required" else value


def test_every_command_in_the_manual_has_the_options_that_it_is_given():
    known = {
        name: {flag for own in command.params for flag in (*own.opts, *own.secondary_opts)}
        for name, command in commands.commands()
    }
    text = "".join(page.read_text("utf-8") for page in (ROOT / "README.md", *DOCS.rglob("*.md")))
    lines = re.findall(
        r"^brothsense ([^#\n]*)", "".join(text.split("```")[1::2]).replace("\\\n", ""), re.M
    )
    assert len(lines) > 50
    for line in lines:
        (name,) = (name for name in known if f"{line} ".startswith(f"{name} "))
        assert set(re.findall(r" (--[\w-]+)", line)) <= known[name], line


def test_troubleshooting_quotes_messages_that_the_product_has():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "service").rglob("*.py"))
    texts = re.sub(r'"\n *f?"', "", source)  # a message may go over several lines
    cells = [row.get("message", "") for row in rows_in(prose(DOCS / "troubleshooting.md"))]
    quotes = [own for cell in cells for own in re.findall(r"`(.*?)`", cell)]
    assert len(quotes) > 50
    assert not [own for own in quotes if any(part.strip() not in texts for part in own.split("…"))]
