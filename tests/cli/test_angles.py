"""--azimuth and --elevation, and saying `up` once."""

import numpy as np
import pytest

import raycast
from raycast import Camera, InputError
from raycast.cli import run
from tests.formats.builders import SAMPLES

SHED = SAMPLES / "shed.obj"
HALF = np.sqrt(0.5)


@pytest.fixture
def rendered():
    def render(line):
        assert run(["render", str(SHED), "--size", "40x30", "-o", "a.npz", *line.split()]) == 0
        return raycast.load_frame("a.npz")

    return render


@pytest.mark.parametrize(
    ("line", "towards_the_eye"),
    [
        ("--azimuth 180 --elevation 0", (0, 0, -1)),
        ("--azimuth 90 --elevation 45", (HALF, HALF, 0)),
        ("--azimuth 0 --elevation -45 --up z", (0, -HALF, -HALF)),
        ("--view front --azimuth -45", (-HALF, 0, HALF)),
        ("--azimuth 90 --elevation 0 --target 0,1,0", (1, 0, 0)),
        ("--elevation 90 --target 0,1,0 --view-height 3", (0, 1, 0)),
    ],
)
def test_angles(rendered, line, towards_the_eye):
    frame = rendered(line)
    assert np.allclose(frame.camera.basis[2], towards_the_eye) and frame.face.max() >= 0
    if "target" in line:
        assert np.allclose(frame.camera.project([0, 1, 0])[0, :2], (20, 15))


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ("--eye 1,2,3", "--eye and --azimuth cannot be used together"),
        ("--view sheet", "--view sheet has its own cameras; leave out --azimuth"),
        ("--camera a", "--camera and --azimuth cannot be used together"),
    ],
)
def test_angles_are_never_ignored(other, words, capsys):
    assert run(["lines", str(SHED), "--azimuth", "10", *other.split()]) == 2
    assert words in capsys.readouterr().err


def test_up_is_said_once(rendered):
    plain, scene, size = raycast.load(SHED), raycast.load(SHED, up="z"), {"width": 40, "height": 30}
    camera = Camera.framing(scene, **size)
    assert (plain.up, scene.up) == ("y", "z") and scene.with_up("y").geometry is scene.geometry
    assert camera == Camera.framing(plain, up="z", **size) != Camera.framing(plain, **size)
    assert Camera.framing(scene, up="y") == Camera.framing(plain)
    assert raycast.sheet_cameras(scene) == raycast.sheet_cameras(plain, "z")
    assert raycast.turntable(camera, scene, 5) == raycast.turntable(
        camera, scene.bounds.mean(0), 5, "z"
    )
    frame = raycast.render(scene, camera, look="preview")
    assert frame == raycast.render(plain, camera, look=raycast.Look("preview", up="z"))
    assert (
        frame == rendered("--up z --look preview") != raycast.render(plain, camera, look="preview")
    )
    with pytest.raises(InputError, match="up"):
        scene.with_up((0, 0, 0))
