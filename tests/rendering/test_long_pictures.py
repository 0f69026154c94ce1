"""Rounds, time limits, Ctrl-C, tone curves and denoising."""

import pickle
import re
import signal
import sys
import time

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import raycast
from raycast import Camera, Look, Renderer, shapes
from raycast.frame.tone import toned
from raycast.rendering import rounds
from raycast.shading.plan import plan_shading
from tests.shading.stage import above, card, glowing, stage

SCENE = shapes.torus()
CAMERA = Camera.framing(SCENE, width=48, height=32)


@pytest.fixture
def short_rounds(monkeypatch):
    monkeypatch.setattr(rounds, "_ROUND", 1 << 18)


def test_rounds_add_up_to_the_whole_picture_for_any_workers(monkeypatch):
    look, told = Look("path", samples=21), []
    whole = raycast.render(SCENE, CAMERA, look=look)
    monkeypatch.setattr(rounds, "_ROUND", 1 << 18)
    frame = Renderer(SCENE, 1).render(CAMERA, look=look, maps=["uv"], progress=told.append)
    assert_allclose(frame.color, whole.color, 1e-6)
    assert frame.samples == whole.samples == 21 and "uv" in vars(frame)
    assert len(told) > 5 and min(told) >= 0 and sum(told) == 48 * 32
    assert raycast.render(SCENE, CAMERA, workers=2, tile_size=16, look=look) == frame


def test_long_and_short_pictures_keep_their_order(short_rounds):
    cameras = [CAMERA, CAMERA.resized(200, 200), CAMERA.resized(9, 9)]
    frames = list(Renderer(SCENE, 1).render_many(cameras, look=Look(samples=8)))
    assert frames == [raycast.render(SCENE, own, look=Look(samples=8)) for own in cameras]


def test_a_time_limit_keeps_the_first_samples(monkeypatch):
    """The clock moves by a second whenever it is read."""
    monkeypatch.setattr(rounds, "time", type("Clock", (), {"monotonic": iter(range(999)).__next__}))
    frame = raycast.render(SCENE, CAMERA, look=Look("path", time_limit=13))
    assert 1 < frame.samples < 100
    expected = raycast.render(SCENE, CAMERA, look=Look("path", samples=frame.samples))
    assert_allclose(frame.color, expected.color, 1e-6)


def test_ctrl_c_gives_the_picture_so_far(short_rounds):
    told = []

    def progress(pixels):
        told.append(pixels)
        if len(told) == 4:
            raise KeyboardInterrupt

    with pytest.raises(raycast.Interrupted) as stop:
        Renderer(SCENE, 1).render(CAMERA, look=Look("path", samples=99), progress=progress)
    assert stop.value.frame.samples == 8
    expected = raycast.render(SCENE, CAMERA, look=Look("path", samples=8))
    assert_allclose(stop.value.frame.color, expected.color, 1e-6)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_on_the_command_line_saves_it(script, tmp_path, workers):
    (tmp_path / "a.toml").write_text('version = 1\nobjects = [{ shape = "torus" }]')
    source = """
        import pathlib, raycast.cli, raycast.rendering.rounds as rounds
        rounds.Rounds._next_size = lambda self, pace: (
            self.done[0] == 3 and pathlib.Path("ready").touch() or 1
        )
        if __name__ == "__main__":
            raycast.cli.main()
    """
    options = f"render a.toml --look path --samples 1000000 --size 48x32 --workers {workers}"
    process = script(source, *options.split())
    while not (tmp_path / "ready").exists() and process.poll() is None:
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    said, complaint = process.communicate(timeout=60)
    assert process.returncode == 130 and "Traceback" not in complaint
    assert int(re.search(r"Wrote a\.png \(48x32, (\d+) samples", said)[1]) >= 3
    assert np.ptp(Image.open(tmp_path / "a.png")) > 50


@pytest.mark.parametrize(
    ("curve", "given", "expected"),
    [
        ("neutral", (0.54, 0.24, 0.14), (0.5, 0.2, 0.1)),
        ("neutral", (0.04, 0.04, 0.04), (0.01, 0.01, 0.01)),
        ("neutral", (2.04, 1.04, 0.54), (0.96108, 0.54533, 0.33745)),
        ("aces", (0, 1 / 0.6, 1e6), (0, 0.80380, 1.03292)),
        ("reinhard", (0, 1, 3), (0, 0.5, 0.75)),
    ],
)
def test_tone_curves_at_worked_values(curve, given, expected):
    colors = np.float32([[*given, 1], [*np.divide(given, 2), 0.5], [0, 0, 0, 0]])
    wanted = np.outer([1, 0.5, 0], [*expected, 1])
    assert_allclose(toned(colors, curve), wanted, atol=2e-5)


def test_the_tone_changes_pictures_and_not_radiance(tmp_path):
    frame = raycast.render(stage(card(material=glowing(1))), above(), look=Look(tone="reinhard"))
    raycast.save(frame, tmp_path / "a.npz")
    raycast.save(raycast.load_frame(tmp_path / "a.npz"), tmp_path / "a.png")
    assert_array_equal(frame.color, 1)
    assert_array_equal(Image.open(tmp_path / "a.png"), 188)


def test_denoising_comes_nearer_to_the_converged_picture():
    pytest.importorskip("pyoidn")
    camera = Camera.framing(SCENE, width=96, height=64)
    noisy, clean, truth = (
        raycast.render(SCENE, camera, look=Look("path", background=0.2, **own)).color
        for own in ({"samples": 8}, {"samples": 8, "denoise": True}, {"samples": 256, "seed": 1})
    )
    assert np.mean((clean - truth) ** 2) < np.mean((noisy - truth) ** 2) / 2


def test_a_missing_denoiser_is_named_before_the_work(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyoidn", None)
    with pytest.raises(raycast.MissingExtraError, match=r'pip install ".\[denoise\]"'):
        raycast.render(SCENE, CAMERA, look=Look(samples=2**20, denoise=True))


def test_workers_need_no_other_kernels_than_the_parent_has_compiled():
    """Otherwise they would compile during a time limit. Numba tells arrays apart by this flag."""
    scene = raycast.shapes.box()
    camera, look = raycast.Camera.framing(scene), raycast.Look("path")
    plan, _ = plan_shading(scene, camera, look, False, False)
    for protocol in 4, 5:
        sent = pickle.loads(pickle.dumps(plan, protocol))
        assert numba.typeof(sent.lighting) == numba.typeof(plan.lighting)
