"""The links and images of the README and the manual lead somewhere, and the generated pages are up to date."""

import re

import pytest
from sklearn.base import BaseEstimator, TransformerMixin

from manual.pages import REFERENCE, generated_pages
from tests.released.surface import describe_names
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


def test_the_python_reference_describes_every_public_name_member_and_argument():
    text = (REFERENCE / "python.md").read_text(encoding="utf-8")
    entries = dict(re.findall(r"(?ms)^### (\w+)$(.*?)(?=^###? |\Z)", text))
    entries["SavedRun"] += entries["Result"]
    missing = []
    for dotted_name, described in describe_names().items():
        name = dotted_name.rpartition(".")[2]
        if name not in ("__version__", "methods"):
            members = [*described.get("attributes", ()), *described.get("methods", ())]
            members += [parameter["name"] for parameter in described.get("parameters", ())]
            entry = entries[name]
            missing += [f"{name}.{each}" for each in members if not re.search(rf"`{each}`|#### \w+\.{each}\n", entry)]
    assert {name.removeprefix("WaveletFeatures.") for name in missing} <= {*dir(BaseEstimator), *dir(TransformerMixin)}
