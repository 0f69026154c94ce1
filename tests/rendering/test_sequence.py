import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageSequence

import raycast
from raycast import Camera, FileError, Look, RaycastWarning, Renderer, shapes

SCENE = shapes.box((1, 2, 3))
CAMERAS = raycast.turntable(Camera.framing(SCENE, width=64, height=48), (0, 0, 0), 5)


def write(outputs, cameras=CAMERAS, scene=SCENE, **options):
    return raycast.render_to_files(Renderer(scene, 1), cameras, outputs, **options)


@pytest.mark.parametrize(
    ("output", "last"),
    [
        ("a/##.npz", "a/04.npz"),
        ("f%03d.npz", "f004.npz"),
        ("f.npz", "f-0004.npz"),
        ("%d.npz", "4.npz"),
    ],
)
def test_numbered_frames(output, last, tmp_path):
    assert write(tmp_path / output) == 5
    assert raycast.load_frame(tmp_path / last) == raycast.render(SCENE, CAMERAS[4])


def test_only_what_is_missing_or_changed_is_done_again(tmp_path):
    outputs = [tmp_path / "#.npz", tmp_path / "#.depth.png"]
    assert (write(outputs), write(outputs, scene=shapes.box((1, 2, 3)))) == (5, 0)
    (tmp_path / "1.npz").unlink()
    (tmp_path / "3.depth.png").write_bytes(b"something else")
    with (tmp_path / ".raycast-frames.jsonl").open("a") as journal:
        journal.write('\n{"file": "cut sh')
    assert (write(outputs), write(outputs)) == (2, 0)
    assert write(outputs, CAMERAS[::-1]) == 4


@pytest.mark.parametrize(
    "change",
    [
        {"look": Look("preview", seed=1)},
        {"cull_backfaces": True},
        {"scene": shapes.box((1, 2, 3.1))},
        {"scene": SCENE.with_lights([raycast.Light.ambient(1)])},
    ],
)
def test_other_settings_are_not_mixed_in(change, tmp_path):
    write(tmp_path / "#.png")
    assert write(tmp_path / "#.png", **change) == 5


def test_frames_left_from_a_longer_job_are_pointed_out(tmp_path):
    write(tmp_path / "#.npz")
    with pytest.warns(RaycastWarning, match=r"3\.npz: this and later frames"):
        write(tmp_path / "#.npz", CAMERAS[:3])


def test_a_killed_job_resumes(script, tmp_path):
    source = """
        import os, raycast
        from tests.rendering.test_sequence import CAMERAS, SCENE
        def progress(pixels):
            if os.path.exists("2.npz"):
                os.kill(os.getpid(), 9)
        raycast.render_to_files(raycast.Renderer(SCENE, 2), CAMERAS * 4, "#.npz", progress=progress)
    """
    assert script(source).wait() == -9
    done = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*.npz")}
    assert 3 <= len(done) < 20 and write(tmp_path / "#.npz", CAMERAS * 4) == 20 - len(done)
    assert done == {path: path.stat().st_mtime_ns for path in done}
    for number, camera in enumerate(CAMERAS * 4):
        assert raycast.load_frame(tmp_path / f"{number}.npz") == raycast.render(SCENE, camera)
    assert (
        json.loads((tmp_path / ".raycast-frames.jsonl").read_text().splitlines()[-1])["version"]
        == 2
    )


@pytest.mark.parametrize("name", ["turn.gif", "turn.WEBP"])
@pytest.mark.parametrize("transparent", [False, True])
def test_an_animation(name, transparent, tmp_path):
    look = Look("studio", samples=4, transparent=transparent)
    write([tmp_path / name, tmp_path / "stills" / "#.png"], look=look, fps=10)
    assert {path.name for path in tmp_path.iterdir()} == {name, "stills"}
    with Image.open(tmp_path / name) as animation:
        frames = [np.array(own.convert("RGBA"), int) for own in ImageSequence.Iterator(animation)]
        assert (len(frames), animation.info["duration"], animation.info["loop"]) == (5, 100, 0)
    for number, frame in enumerate(frames):
        still = np.array(Image.open(tmp_path / "stills" / f"{number}.png").convert("RGBA"), int)
        assert np.abs(frame - still)[still[..., 3] == 255].max() < 30
        assert not frame[still[..., 3] == 0, 3].any()


@pytest.mark.parametrize(
    ("name", "cameras", "words"),
    [
        ("a/#.bmp", CAMERAS, "cannot write .bmp"),
        ("a.gif", [CAMERAS[0], CAMERAS[0].resized(9, 9)], "one size"),
        ("a.gif", [CAMERAS[0].resized(4000, 4000)] * 40, "numbered frames"),
    ],
)
def test_bad_outputs_are_found_first(name, cameras, words, tmp_path):
    with pytest.raises(FileError, match=words):
        write(tmp_path / name, cameras)
    assert not list(tmp_path.iterdir())


JOURNAL = Path(__file__).parents[1] / "formats" / "samples" / "journal-version-1"


def sample_job():
    """As the stored journal's frames were made."""
    texture = raycast.Texture(np.arange(48, dtype=np.uint8).reshape(4, 4, 3))
    node = raycast.Node("box", SCENE, material=raycast.Material(texture=texture))
    scene = raycast.Scene.from_nodes([node]).with_lights(raycast.Light.ambient(1))
    cameras = [Camera.look_at((k, 0, 5), (k, 0, 0), fov=90, width=4, height=4) for k in range(2)]
    return {"scene": scene, "cameras": cameras, "look": Look("lit", samples=1)}


def test_a_job_with_a_journal_of_version_1_goes_on(tmp_path):
    shutil.copytree(JOURNAL, tmp_path, dirs_exist_ok=True)
    (tmp_path / "1.png").unlink()
    assert [write(tmp_path / "#.png", **sample_job()) for _ in range(2)] == [1, 0]
    assert write(tmp_path / "#.png", **sample_job(), cull_backfaces=True) == 2
