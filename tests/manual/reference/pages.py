"""Writes the pages that come from the code: `make reference`."""

from tests.manual.reference import commands, routes, settings
from tests.manual.reference.markdown import DOCS

GENERATED = {"commands.md": commands.text, "routes.md": routes.text, "settings.md": settings.text}

if __name__ == "__main__":
    for name, text in GENERATED.items():
        (DOCS / "reference" / name).write_text(text(), "utf-8", newline="\n")
