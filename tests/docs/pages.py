"""Reads the manual's pages: their examples, links and anchors."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/**/*.md")])


@dataclass(frozen=True)
class Example:
    language: str
    code: str
    note: str
    """The text of an HTML comment just above it."""

    @property
    def prints(self):
        return re.findall(r"# prints (.+)", self.code)


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text())


def examples(page):
    return [
        Example(token.info, token.content, comment[1] if comment else "")
        for before, token in pairwise(tokens(page))
        if token.type == "fence"
        for comment in [re.fullmatch(r"<!-- (.*) -->\s*", before.content)]
    ]


def links(page):
    parts = (part for token in tokens(page) for part in token.children or [])
    return [target for part in parts if (target := part.attrGet("href") or part.attrGet("src"))]


def anchors(page):
    """As GitHub makes them from headings."""
    headings = (token.content for before, token in pairwise(tokens(page)) if before.type == "heading_open")
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
