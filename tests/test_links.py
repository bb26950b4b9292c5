"""Every relative link in the README, the changelog and the manual leads to a file and a heading."""

import re
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

from tests.helpers import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]


def html(page):
    return MarkdownIt().enable("table").render(page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them: in lower case, without tags or punctuation, and with hyphens."""
    headings = re.findall(r"<h\d>(.*?)</h\d>", html(page))
    return {re.sub(r"<.*?>|&\w+;|[^\w -]", "", text).lower().replace(" ", "-") for text in headings}


def broken_links(page):
    broken = []
    for link in re.findall(r'(?:href|src)="(.*?)"', html(page)):
        scheme, _, path, _, anchor = urlsplit(unquote(link))
        target = page.parent / path if path else page
        if not scheme and (not target.exists() or (anchor and anchor not in anchors(target))):
            broken.append(link)
    return broken


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    assert broken_links(page) == []


def test_a_missing_file_or_heading_is_found(tmp_path):
    page = tmp_path / "a.md"
    page.write_text('# `A --b` & c\n[](a.md#a---b--c) [](#d) [](e.md) <img src="f.png">')
    assert broken_links(page) == ["#d", "e.md", "f.png"]


def test_the_readme_lists_every_page():
    index = html(ROOT / "README.md").partition("<table>")[2]
    assert [page for page in ROOT.glob("docs/*.md") if f'"docs/{page.name}"' not in index] == []
