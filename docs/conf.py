"""Sphinx's settings for the manual's site. Build it from the top of the repository, and open build/site/index.html:

    sphinx-build -E -W -q -c docs . build/site

The pages are plain Markdown, so what Sphinx needs beyond that is added while they are read.
"""

import re
import runpy
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.transforms import SphinxTransform

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent


def linked_files(pages):
    """These pages, and every page or other text file of the repository that their links lead to."""
    found, waiting = set(), set(pages)
    while waiting:
        path = waiting.pop()
        found.add(path)
        if path.suffix == ".md":
            links = re.findall(r"(?<!!)\[[^]]*\]\(([^)#:\s]+)[#)]", path.read_text(encoding="utf-8"))
            waiting |= {target for link in links if (target := (path.parent / link).resolve()).is_file()} - found
    return sorted(path.relative_to(ROOT).as_posix() for path in found if path.suffix in source_suffix)


def sidebar(contents):
    """Sphinx's table of contents: a part for each heading, and an entry for each list item that begins with a link."""
    text = ""
    for caption, body in re.findall(r"(?ms)^## (.*?)$(.*?)(?=^## |\Z)", contents):
        if entries := re.findall(r"(?m)^- \[(.*?)\]\((\S+)\.md\)", body):
            lines = "".join(f"{title} <{page}>\n" for title, page in entries)
            text += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{lines}```\n"
    return text


def prepare_page(app, name, source):
    """Give the front page its sidebar, and show a linked example or preset as a page of its own."""
    path = Path(app.env.doc2path(name, base=False))
    if name == root_doc:
        source[0] += sidebar(source[0])
    elif path.suffix != ".md":
        source[0] = f"---\nnosearch: true\n---\n# `{path.as_posix()}`\n\n~~~~{path.suffix[1:]}\n{source[0]}~~~~\n"
    else:  # A link whose text is a page's file name gets that page's title.
        source[0] = re.sub(r"\[([\w/-]+\.md)\]\(\.\./\1\)", r"[](../\1)", source[0])
    if not name.startswith("docs/"):
        app.env.metadata[name]["orphan"] = True  # Only the manual's own pages have to be in the contents.


class Flags(SphinxTransform):
    """Keeps a flag on one line, and lets the search go straight to the first list item that explains it."""

    default_priority = 500  # before Sphinx collects the index

    def apply(self):
        indexed = set()
        for code in list(self.document.findall(nodes.literal)):
            flag = code.astext().partition(" ")[0]
            if flag.startswith("--"):
                code["classes"].append("flag")
                if isinstance(code.parent, nodes.strong) and flag not in indexed:
                    indexed.add(flag)
                    code.parent["ids"].append(f"flag{flag}")
                    code.parent += addnodes.index(entries=[("single", flag, f"flag{flag}", "main", None)])


def link_pictures(app, page):
    """Sphinx links a picture that has a scale to its file, so that a click shows it at its full size."""
    for image in page.findall(nodes.image):
        image["scale"] = 100


def setup(app):
    app.add_transform(Flags)
    app.connect("doctree-read", link_pictures)
    app.connect("source-read", prepare_page)


project = "entrowatch"
release = runpy.run_path(str(ROOT / "monitor" / "version.py"))["__version__"]

extensions = ["myst_parser"]
root_doc = "docs/README"
source_suffix = dict.fromkeys([".md", ".py", ".toml"], "markdown")
include_patterns = linked_files(DOCS.rglob("*.md"))
exclude_patterns = [".*", "build"]  # so that they are not searched for pages
myst_heading_anchors = 6
smartquotes = False  # They would turn the two hyphens of a flag into a dash.
highlight_language = "text"

html_theme = "furo"
html_title = f"entrowatch {release}"
html_theme_options = {"top_of_page_buttons": []}
html_static_path = ["site/site.css"]
html_css_files = ["site.css"]
html_extra_path = ["site/index.html"]
html_copy_source = html_show_copyright = html_show_sphinx = html_use_index = False
