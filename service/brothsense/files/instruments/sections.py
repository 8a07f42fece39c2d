"""Reports that hold several tables, each under a line such as `[Sample Information]`."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from brothsense.files.instruments.contract import Head

# A spreadsheet pads the line with separators when it saves the file again.
_TITLE = re.compile(r'\n *"?\[([^\[\]\r\n]{1,100})\]"?[;,\t| "]*\r?(?=\n|$)')


class Section(NamedTuple):
    title: str
    line: int  # of the title
    text: str  # below the title


def sections(text: str) -> Iterator[Section]:
    text = "\n" + text
    line, counted, titles = 0, 0, _TITLE.finditer(text)
    title = next(titles, None)
    while title:
        following = next(titles, None)
        line, counted = line + text.count("\n", counted, title.end()), title.end()
        yield Section(title[1], line, text[counted + 1 : following.start() if following else None])
        title = following


def has_section(head: Head, *titles: str) -> bool:
    """Whatever the separator was taken to be."""
    firsts = (" ".join(row).strip('";,| ') for row in head.rows if row and "[" in row[0][:2])
    return any(first.startswith(f"[{title}") for first in firsts for title in titles)
