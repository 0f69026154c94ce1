"""The manual's examples run, its links lead somewhere, and its reference is that of the code."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import raycast
from docs import make_reference
from raycast.cli import run
from tests.manual import follow

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
WITH_EXAMPLES = [
    own for own in PAGES if re.search("^```(python|sh)$", own.read_text("utf-8"), re.M)
]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow(page, run)


def test_the_readmes_links():
    for found in re.findall(r'\]\(([^)#]+)[^)]*\)|src="([^"]+)"', PAGES[0].read_text("utf-8")):
        assert (ROOT / "".join(found)).exists()


def test_the_site_builds_and_has_no_broken_link(tmp_path):
    pytest.importorskip("mkdocs")
    subprocess.run(
        [sys.executable, "-m", "mkdocs", "build", "-q", "-d", tmp_path], cwd=ROOT, check=True
    )
    assert "Camera.look_at" in (tmp_path / "api.html").read_text("utf-8")


def test_the_reference_is_up_to_date():
    for path, text in make_reference.pages().items():
        assert path.read_text("utf-8") == text, "run `make docs`"


def test_every_public_name_is_in_the_reference():
    headings = re.findall(
        r"^### (?:comparison\.)?(\w+)", (ROOT / "docs/api.md").read_text("utf-8"), re.M
    )
    assert {*raycast.__all__, *raycast.comparison.__all__} <= set(headings)
