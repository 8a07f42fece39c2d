"""A server's tags, as lines for a configuration's `signals` table."""

import asyncio
import re
from collections.abc import Mapping
from pathlib import Path

import tomlkit

from brothsense.config.loading import load_config
from brothsense.config.secrets import reveal
from brothsense.documents import validate
from brothsense.errors import InputError
from brothsense.opcua.browsing import FoundTag, find_tags
from brothsense.opcua.connection import PlantError, connected, explain
from brothsense.opcua.samples import shown
from brothsense.opcua.settings import Access, OpcUaSettings
from brothsense.opcua.space import AddressSpace


def signal_lines(
    server: str,
    reactor: str | None,
    options: Mapping[str, str | None],
    words: list[str],
    root: str | None,
) -> list[str]:
    """`server` is a URL with the `options` of an `opcua` table, or else a configuration file."""
    access = _access(server, reactor, {key: value for key, value in options.items() if value})
    taken: set[str] = set()
    return [_line(tag, taken) for tag in asyncio.run(_find(access, words, root))]


def _access(server: str, reactor: str | None, options: dict[str, str]) -> Access:

    if "://" not in server and Path(server).is_file():
        if options:
            raise InputError("comes from the configuration", f"--{next(iter(options))}")
        config = load_config(server)
        return config.access(config.only_reactor(reactor))
    if "user" in options:
        options["password"] = "${BROTHSENSE_OPCUA_PASSWORD}"
    settings = validate(OpcUaSettings, {"url": server, **options}, "options")
    return Access(settings, Path(), settings.password and reveal(settings.password, Path(), "user"))


async def _find(access: Access, words: list[str], root: str | None) -> list[FoundTag]:

    try:
        async with connected(access) as client:
            return await find_tags(await AddressSpace.of(client), words, root)
    except Exception as error:  # asyncua raises all kinds
        raise PlantError(f"{access.settings.url}: {explain(error)}") from None


def _line(tag: FoundTag, taken: set[str]) -> str:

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
    return f"{key} = {{ {', '.join(entries)} }}  # {about}"
