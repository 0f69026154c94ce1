"""The viewer in real Chromium."""

import base64
import contextlib
import io
import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import raycast
from benchmarks.timing import Unavailable
from benchmarks.viewer import at_rest, viewing
from raycast.cli import run

NAME = "<img src=x onerror=alert(1)>"
SCENE = {
    "version": 1,
    "objects": [
        {"name": NAME, "shape": "box"},
        {"name": "ring", "shape": "torus", "position": [1.2, 0, 0]},
    ],
    "cameras": {NAME: {"eye": [0, 0, 4], "target": [0, 0, 0]}},
}


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    path = tmp_path_factory.mktemp("viewer") / "my scene's.json"
    path.write_text(json.dumps(SCENE))
    with contextlib.ExitStack() as stack:
        try:
            yield stack.enter_context(viewing(path, size=(720, 560)))
        except (ImportError, Unavailable) as error:
            pytest.skip(f"this needs playwright and Chromium: {error}")


@pytest.fixture
def page(browser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    troubles = []
    browser.on("pageerror", lambda error: troubles.append(error))
    browser.on(
        "request", lambda own: own.url.startswith((browser.url, "data:")) or troubles.append(own)
    )
    browser.reload()
    at_rest(browser)
    yield browser
    assert not troubles


def shown(page):
    at_rest(page)
    data = page.evaluate("document.getElementById('picture').toDataURL()").partition(",")[2]
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(data))).convert("RGB"))


def copied(page, what):
    at_rest(page)
    page.click(f"#copy-{what}")
    page.wait_for_selector(f"#copy-{what}:text('Copied')")
    return page.evaluate("navigator.clipboard.readText()")


def drag(page, right, down, button="left"):
    page.mouse.move(480, 250)
    page.mouse.down(button=button)
    page.mouse.move(480 + right, 250 + down, steps=5)
    page.mouse.up(button=button)


def test_drag_click_and_copy(page):
    before = shown(page)
    drag(page, -90, 60)
    drag(page, 12, -8, "right")
    page.mouse.wheel(0, -120)
    page.wait_for_timeout(100)
    picture, command = shown(page), shlex.split(copied(page, "command"))
    assert (picture != before).any() and command[:2] == ["raycast", "render"]
    assert run([*command[1:], "-o", "view.npz"]) == 0
    assert (np.asarray(Image.open("view.png")) == picture).all()

    frame = raycast.load_frame("view.npz")
    assert frame.camera.eye[0] > 1 and frame.camera.eye[1] > 1  # The scene turned with the mouse.
    page.click("#picture", position={"x": 250, "y": 241})
    page.wait_for_selector("#pixel dt")
    pixel, face, name, depth, position = page.locator("#pixel dd").all_text_contents()
    x, y = map(int, pixel.split(","))
    assert (x, int(face), name) == (250, frame.face[y, x], NAME) and y in (240, 241)
    assert float(depth) == pytest.approx(frame.depth[y, x], rel=1e-6)
    assert np.allclose(np.array(position.split(), float), frame.position[y, x])
    assert page.locator("img").count() == 0

    Path("view.png").unlink()
    exec(copied(page, "python"), {})
    assert (np.asarray(Image.open("view.png")) == picture).all()
    with page.expect_download() as download:
        page.click("#save-camera")
    download.value.save_as("camera.json")
    assert raycast.load_cameras("camera.json") == {"camera": frame.camera}


def test_choices_and_an_error_that_passes(page):
    assert page.locator("#view option:checked").text_content() == NAME
    page.select_option("#view", label="fisheye")
    page.select_option("#method", "zbuffer")
    page.wait_for_selector("#notice:text('bends straight lines')")
    page.select_option("#view", label="top")
    page.select_option("#map", "depth")
    page.select_option("#up", "z")
    picture, command = shown(page), copied(page, "command")
    assert "--view top --up z" in command and not page.text_content("#notice")
    assert run(shlex.split(command)[1:]) == 0
    assert (np.asarray(Image.open("view.depth.png").convert("RGB")) == picture).all()


def test_another_up_starts_from_a_view_that_suits_it(page):
    page.press("#stage", "+")  # The eye is on the z axis.
    at_rest(page)
    page.select_option("#up", "z")
    assert "--view perspective --up z" in copied(page, "command")


def test_it_draws_small_while_moving_and_follows_the_window(page):
    with page.expect_response("**/frame") as response:
        page.press("#stage", "ArrowLeft")
    draft = Image.open(io.BytesIO(base64.b64decode(response.value.json()["picture"])))
    assert draft.width < shown(page).shape[1]
    height, width = shown(page).shape[:2]
    page.set_viewport_size({"width": 760, "height": 560})
    page.wait_for_selector(f"#status:text('{width + 40}×{height}')")
    page.set_viewport_size({"width": 720, "height": 560})
