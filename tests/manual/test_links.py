"""The pages' links, as a reader of the plain files follows them. `make docs` checks the site's."""

import re

import pytest

from tests.manual.reference.markdown import DOCS, ROOT, prose, sections

PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def links(page):
    return re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose(page))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_links_lead_somewhere(page):
    broken = []
    for path, anchor in links(page):
        target = page.parent / (path or page.name)
        if not target.exists() or (anchor and anchor not in sections(target)):
            broken.append(f"{path}#{anchor}")
    assert not broken


def test_the_contents_list_every_page():
    listed = {DOCS / path for path, _ in links(DOCS / "README.md")}
    missing = [page.name for page in PAGES if page.name != "README.md" and page not in listed]
    assert not missing, "list each page in docs/README.md"
