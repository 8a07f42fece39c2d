"""`brothsense browse`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from brothsense.opcua.browsing import FoundTag
    from brothsense.opcua.settings import Access


def browse(
    server: Annotated[
        str,
        typer.Argument(
            metavar="URL", help="Such as opc.tcp://127.0.0.1:4840, or a configuration file."
        ),
    ],
    words: Annotated[
        list[str] | None, typer.Option("--filter", help="Only tags with this in their path or id.")
    ] = None,
    root: Annotated[str | None, typer.Option(help="Only tags below this node.")] = None,
    reactor: Annotated[str | None, typer.Option(help="Which, of a configuration's.")] = None,
    security: Annotated[str | None, typer.Option(help="Such as Basic256Sha256.")] = None,
    pki: Annotated[str | None, typer.Option(help="The folder of `brothsense cert`.")] = None,
    user: Annotated[str | None, typer.Option(help="Needs BROTHSENSE_OPCUA_PASSWORD set.")] = None,
) -> None:
    """List a server's tags with values, types and units, as lines for a `signals` table."""
    import asyncio

    from brothsense.cli.process import quieten_asyncua

    given = {"security": security, "pki": pki, "user": user}
    access = _access(server, reactor, {key: value for key, value in given.items() if value})
    quieten_asyncua()
    tags = asyncio.run(_find(access, words or [], root))
    taken: set[str] = set()
    for tag in tags:
        print(_line(tag, taken))
    print(f"# {len(tags)} tags. Rename those you need to the model's signals.")


def _access(server: str, reactor: str | None, options: dict[str, str]) -> "Access":
    from brothsense.config.loading import load_config
    from brothsense.config.secrets import reveal
    from brothsense.documents import validate
    from brothsense.errors import InputError
    from brothsense.opcua.settings import Access, OpcUaSettings

    if "://" not in server and Path(server).is_file():
        if options:
            raise InputError("comes from the configuration", f"--{next(iter(options))}")
        config = load_config(server)
        return config.access(config.only_reactor(reactor))
    if "user" in options:
        options["password"] = "${BROTHSENSE_OPCUA_PASSWORD}"
    settings = validate(OpcUaSettings, {"url": server, **options}, "options")
    return Access(settings, Path(), settings.password and reveal(settings.password, Path(), "user"))


async def _find(access: "Access", words: list[str], root: str | None) -> list["FoundTag"]:
    from brothsense.opcua.browsing import find_tags
    from brothsense.opcua.connection import PlantError, connected, explain
    from brothsense.opcua.space import AddressSpace

    try:
        async with connected(access) as client:
            return await find_tags(await AddressSpace.of(client), words, root)
    except Exception as error:  # asyncua raises all kinds
        raise PlantError(f"{access.settings.url}: {explain(error)}") from None


def _line(tag: "FoundTag", taken: set[str]) -> str:
    import re

    import tomlkit

    from brothsense.cli.process import printable
    from brothsense.opcua.samples import shown

    name = re.sub(r"\W+", "_", tag.path.rpartition("/")[2], flags=re.ASCII) or "tag"
    key, count = name, 1
    while key in taken:
        count += 1
        key = f"{name}_{count}"
    taken.add(key)
    keys = {"node": tag.node, "unit": tag.unit}
    entries = [f"{k} = {tomlkit.string(text).as_string()}" for k, text in keys.items() if text]
    if isinstance(tag.sample.value, list):
        entries.append("index = 0")
    about = f"{tag.path}: {tag.type}, {tag.sample.problem or shown(tag.sample.value)}"
    return printable(f"{key} = {{ {', '.join(entries)} }}  # {about}")
