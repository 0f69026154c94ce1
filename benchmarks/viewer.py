"""The viewer in a real browser. The tests open it in the same way."""

import contextlib
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from benchmarks.timing import Unavailable
from benchmarks.workloads import Workload, write_obj
from raycast.viewer.navigation import fov_of

if TYPE_CHECKING:
    from playwright.sync_api import Page

_BROWSERS = "chromium", "chromium-browser", "google-chrome", "chrome"
_QUIET = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update"
_COUNT = """() => {
    window.widths = [];
    const picture = document.getElementById("picture");
    new MutationObserver(() => widths.push(picture.width)).observe(picture, { attributes: true });
}"""
_SECONDS = 5


@contextlib.contextmanager
def viewing(*arguments: object, size: tuple[int, int] = (1280, 720)) -> Iterator["Page"]:
    """`raycast view` with these arguments, in Chromium, once its first picture is final."""
    from playwright.sync_api import sync_playwright

    if not (program := next(filter(None, map(shutil.which, _BROWSERS)), None)):
        raise Unavailable("there is no Chromium on the PATH")
    command = [sys.executable, "-m", "raycast", "view", "--port", "0", "--no-browser"]
    with (
        subprocess.Popen(
            [*command, *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ) as own,
        contextlib.ExitStack() as stack,
    ):
        stack.callback(own.kill)
        address = own.stdout.readline().strip()
        assert address.startswith("http"), address
        chromium = stack.enter_context(sync_playwright()).chromium
        page = chromium.launch(executable_path=program, args=_QUIET.split()).new_page(
            viewport={"width": size[0], "height": size[1]},
            permissions=["clipboard-read", "clipboard-write"],
        )
        page.set_default_timeout(300_000)  # It may have to compile.
        page.goto(address)
        at_rest(page)
        yield page


def at_rest(page: "Page") -> None:
    page.wait_for_selector("#stage[data-state=final]")


def viewer(workloads: list[Workload]) -> None:
    """Pictures a second while the mouse orbits, in a 1280x720 window of headless Chromium."""
    for name, scene, camera in workloads:
        with tempfile.TemporaryDirectory() as folder:
            path = write_obj(scene, folder)
            points = (
                camera.eye,
                camera.eye - camera.basis[2] * np.ptp(scene.bounds, axis=0).min() / 2,
            )
            eye, target = (",".join(map(str, point)) for point in points)
            own = "--eye", eye, "--target", target, "--fov", fov_of(camera)
            for label, options in ("framed", ()), ("from its own eye", own):
                with viewing(path, *options) as page:
                    rate, width = _orbit(page)
                print(f"{name + ', ' + label:40}{rate:6.1f} a second, {width:.0f} pixels wide")


def _orbit(page: "Page") -> tuple[float, float]:
    page.mouse.move(700, 350)
    page.mouse.down()
    page.evaluate(_COUNT)
    start = time.perf_counter()
    while (seconds := time.perf_counter() - start) < _SECONDS:
        page.mouse.move(700 + 100 * np.sin(2 * seconds), 350 + 20 * np.sin(3 * seconds))
        time.sleep(max(start + seconds + 1 / 60 - time.perf_counter(), 0))  # as a mouse reports
    widths = page.evaluate("widths")
    return len(widths) / (time.perf_counter() - start), float(np.median(widths))
