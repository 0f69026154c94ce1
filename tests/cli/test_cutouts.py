import numpy as np
import pytest
from PIL import Image

from raycast.cli import run

VIEW = "leaf.toml --size 8x8 --eye 0,5,0 --up 0,0,-1 --view-height 1"


@pytest.fixture(autouse=True)
def leaf(tmp_path, monkeypatch):
    """A square whose left half is a hole."""
    monkeypatch.chdir(tmp_path)
    Image.fromarray(np.array([[(9, 9, 9, 0), (9, 9, 9, 255)]], np.uint8)).save("leaf.png")
    (tmp_path / "leaf.toml").write_text("""
        version = 1
        [materials.leaf]
        texture = "leaf.png"
        alpha_mode = "mask"
        [[objects]]
        shape = "plane"
        material = "leaf"
    """)


@pytest.mark.parametrize(
    ("options", "path", "holes"),
    [("", "a.npz", 0), ("--cutouts", "a.npz", 32), ("--cutouts --turntable 1", "a-0000.npz", 32)],
)
def test_render(options, path, holes):
    assert run(f"render {VIEW} -o a.npz {options}".split()) == 0
    assert (np.load(path)["face"] < 0).sum() == holes


def test_check(capsys):
    assert run(f"check {VIEW} --cutouts".split()) == 0
    assert run(f"check {VIEW} --cutouts --explain 1,1".split()) == 2
    assert "--cutouts and --explain cannot be used together" in capsys.readouterr().err
