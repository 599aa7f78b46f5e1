"""Every command and code block in the manual works, and every link leads somewhere."""

import re

import pytest

from tests.support.checkout import ROOT
from tests.support.manual import Reader, blocks

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)

pytestmark = pytest.mark.usefixtures("own_schemes")


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def follow(text):
    with Reader() as reader:
        for block in blocks(text):
            try:
                reader.follow(block)
            except Exception as error:
                error.add_note(f"in the block at line {block.line}")
                raise


@each_page
def test_blocks(page):
    text = page.read_text(encoding="utf-8")
    assert len(re.findall("^ *```", text, re.MULTILINE)) == 2 * len(list(blocks(text)))
    follow(text)


@each_page
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([\w./-]+\.\w+)[#)]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "page",
    [
        "```console\n$ false\n```",
        "```console\n$ echo one\ntwo\n```",
        "<!-- output: exact -->\n```console\n$ echo 1.5\n1.6\n```",
        "```console\n$ make nothing\n```",
        "```console\n$ pip install 'bitwalk[nothing]'\n```",
        "<!-- needs: board -->\n```console\n$ bitwalk examples --nothing\n```",
        "```python\nx = 1\n```\n\n```python\nassert x == 2\n```",
        "```python\n>>> 1 + 1\n3\n```",
    ],
)
def test_a_wrong_block_is_caught(page):
    with pytest.raises(AssertionError):
        follow(page)
