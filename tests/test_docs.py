"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import raycast
from raycast.cli import run

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@each_page
def test_examples(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "scenes", tmp_path / "scenes")
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "raycast":
            assert run(arguments) == 0, line
        else:
            assert program == "make" and f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()


@each_page
def test_links(page):
    for found in re.findall(r'\]\((?!https?:)([^)]+)\)|src="([^"]+)"', page.read_text()):
        path, _, anchor = "".join(found).partition("#")
        target = page.parent / path if path else page
        assert target.exists(), found
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_is_in_the_manual():
    text = " ".join(re.findall(r"```.*?```|`.*?`", "".join(map(Path.read_text, PAGES)), re.DOTALL))
    assert [name for name in raycast.__all__ if not re.search(rf"\b{name}\b", text)] == []
