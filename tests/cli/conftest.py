import shutil

import pytest

import raycast
from raycast.cli import run
from tests.conftest import ROOT


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def inputs(tmp_path):
    """The example scenes, and cube.obj."""
    shutil.copytree(ROOT / "scenes", tmp_path, dirs_exist_ok=True)
    box = raycast.shapes.box(2)
    lines = [f"v {x} {y} {z}" for x, y, z in box.vertices] + [
        f"f {a} {b} {c}" for a, b, c in box.faces + 1
    ]
    (tmp_path / "cube.obj").write_text("\n".join(lines))


@pytest.fixture
def call(capsys):
    def call(command, code=0):
        assert run(command.split()) == code
        return "".join(capsys.readouterr())

    return call
