"""An MkDocs hook: the site's menu is the table of contents in README.md."""

import re
from pathlib import Path
from typing import Any


def on_config(config: Any) -> None:
    contents = Path(config.docs_dir, "README.md").read_text("utf-8")
    menus: list[list[Any]] = [[{"Contents": "README.md"}]]  # the open one at each depth
    for line in contents.splitlines():
        if heading := re.fullmatch(r"#(#+) (.*)", line):
            menus[len(heading[1]) :] = [[]]
            menus[-2].append({heading[2]: menus[-1]})
        elif page := re.match(r"\| \[(.*?)\]\((.*?)\)", line):
            menus[-1].append({page[1]: page[2]})
    config.nav = menus[0]
