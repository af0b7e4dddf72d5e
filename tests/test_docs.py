"""The links and images of the README and the manual lead somewhere, and the generated pages are up to date."""

import re

import pytest

from manual.pages import REFERENCE, generated_pages
from tests.support import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("tests/*/README.md")])


def prose(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    """The headings as GitHub writes them in an address."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def is_broken(link, page):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    return not target.exists() or (anchor and anchor not in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_link_and_image_has_its_file_and_heading(page):
    links = re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page))
    assert [link for link in links if is_broken(link, page)] == []


def test_the_generated_pages_are_up_to_date():
    stored = {path: path.read_text(encoding="utf-8") for path in REFERENCE.glob("*.md")}
    assert stored == generated_pages(), "run: python -m manual"
