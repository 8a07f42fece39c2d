"""Reading and writing the manual's Markdown."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[3]
DOCS = ROOT / "docs"


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def anchor(heading):
    return re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")


def sections(page):
    """By anchor, the text from each heading to the next."""
    _, *parts = re.split(r"^#+ (.*)", prose(page), flags=re.MULTILINE)
    return dict(zip(map(anchor, parts[::2]), parts[1::2], strict=True))


def rows_in(text):
    """The rows of all tables, each as its cells by heading."""
    for block in re.findall(r"(?:^\|.*\n?)+", text, re.MULTILINE):
        head, _, *rows = (re.split(r" *(?<!\\)\| *", line)[1:-1] for line in block.splitlines())
        yield from (dict(zip(head, row, strict=True)) for row in rows)


def table(headings, rows):
    def line(cells):
        return "| " + " | ".join(" ".join(c.split()).replace("|", r"\|") for c in cells) + " |"

    return "\n".join([line(headings), "|---" * len(headings) + "|", *map(line, rows)])


def sentence(text):
    text = " ".join(text.split())
    return text + "." * (bool(text) and not text.endswith((".", ":")))


def either(words):
    *others, last = dict.fromkeys(words)
    return f"{', '.join(others)} or {last}" if others else last


def page(title, *blocks):
    note = "<!-- `make reference` writes this page from the code. Do not edit it. -->"
    return "\n\n".join([f"# {title}", note, *filter(None, blocks)]) + "\n"
