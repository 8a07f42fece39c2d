"""The page of commands, from their own help."""

import re

import typer.main

from brothsense.cli import app
from tests.manual.reference.markdown import anchor, either, page, sentence, table

INTRODUCTION = """\
`brothsense COMMAND --help` prints the same as this page. An option that is marked with `...` can
be repeated. The exit code is 0 on success, 2 if the input is refused, and 1 for any other failure.
The [simulator](simulator.md) has its own command. The [glossary](../glossary.md) explains terms
such as CER (carbon dioxide evolution rate), OUR (oxygen uptake rate) and NIR (near-infrared)."""


def commands(group=None, words=()):
    for name, command in sorted((group or typer.main.get_command(app)).commands.items()):
        if hasattr(command, "commands"):
            yield from commands(command, (*words, name))
        else:
            yield " ".join((*words, name)), command


def _row(parameter, context):
    spelling, _ = parameter.get_help_record(context)
    is_option = parameter.param_type_name == "option"
    names = [*parameter.opts, *parameter.secondary_opts] if is_option else [parameter.name.upper()]
    is_several = parameter.multiple or parameter.nargs == -1
    meaning = sentence(parameter.help)
    if choices := re.search(r"<(\S+\|\S+)>", spelling):
        meaning += f" One of {either(f'`{own}`' for own in choices[1].split('|'))}."
    if parameter.envvar:
        meaning += f" It can also be set in `{parameter.envvar}`."
    default = parameter.show_default
    if not isinstance(default, str):
        default = parameter.default
    shown = "" if default is None or default is False else f"`{default}`"
    flags = ", ".join(f"`{name}`" for name in names) + " ..." * is_several
    return flags, "required" if parameter.required else shown, meaning


def _section(name, command):
    context = command.context_class(command, info_name=name)
    # Help marks a paragraph whose lines must stay as they are with a backspace.
    paragraphs = [
        f"```text{text[1:]}\n```" if text.startswith("\b") else " ".join(text.split())
        for text in command.help.split("\n\n")
    ]
    rows = [_row(parameter, context) for parameter in command.params]
    return "\n\n".join(
        [f"## `{name}`", *paragraphs, table(["argument", "default", "meaning"], rows)]
    )


def text():
    found = dict(commands())
    summary = [(f"[`{n}`](#{anchor(n)})", own.help.split("\n\n")[0]) for n, own in found.items()]
    return page(
        "Commands",
        INTRODUCTION,
        table(["command", "what it does"], summary),
        *(_section(name, command) for name, command in found.items()),
    )
