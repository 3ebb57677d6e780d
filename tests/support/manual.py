"""The manual's pages as Markdown: their code blocks, links, headings and tables."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from markdown_it import MarkdownIt

from tests.support.paths import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "examples/README.md", *sorted(ROOT.glob("docs/*.md"))]


class Block(NamedTuple):
    language: str
    code: str
    output: str  # as the page shows it, in a `text` block straight after
    runs: bool


def _tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def blocks(page):
    tokens = _tokens(page)
    for before, token, after in zip([None, *tokens[:-1]], tokens, [*tokens[1:], None], strict=True):
        if token.type == "fence" and token.info != "text":
            output = after.content if after and after.type == "fence" and after.info == "text" else ""
            excused = before is not None and before.content.startswith("<!-- not run:")
            yield Block(token.info, token.content, output, token.info in ("sh", "python") and not excused)


def _inline(page):
    return [child for token in _tokens(page) for child in token.children or ()]


def links(page):
    targets = (child.attrGet("href") or child.attrGet("src") for child in _inline(page))
    return [target for target in targets if target]


def code_spans(page):
    return [child.content for child in _inline(page) if child.type == "code_inline"]


def anchors(page):
    """As GitHub makes them from the headings."""
    tokens, seen = _tokens(page), Counter()
    for opening, heading in pairwise(tokens):
        if opening.type == "heading_open":
            words = "".join(child.content for child in heading.children)
            anchor = re.sub(r"[^\w -]", "", words.lower()).replace(" ", "-")
            yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
            seen[anchor] += 1


def table_rows(page, first_heading):
    """The rows of every table whose first column has this heading, by their first cell, without code marks."""
    rows, wanted = {}, False
    for line in (ROOT / "docs" / page).read_text().splitlines():
        name, *cells = (cell.strip().replace("`", "") for cell in line.strip("|").split("|"))
        if not line.startswith("|") or name == first_heading:
            wanted = name == first_heading
        elif wanted and not name.startswith("-"):
            assert name not in rows, f"{name} is listed twice"
            rows[name] = cells
    return rows
