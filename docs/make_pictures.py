"""Draw the pictures of the tutorial and of cameras.md:  python -m docs.make_pictures"""

import contextlib
import tempfile
from pathlib import Path

from PIL import Image

import raycast
from benchmarks.viewer import at_rest, viewing
from tests.manual import follow

IMAGES = Path(__file__).resolve().parent / "images"
HEIGHT = 240


def keep(folder: str) -> None:
    """Move the pictures in the current folder, as JPEG, which is a third of the size."""
    for path in Path().glob("*.png"):
        with Image.open(path) as picture:
            kept = IMAGES / folder / path.with_suffix(".jpg").name
            picture.convert("RGB").save(kept, quality=88, subsampling=0)
        path.unlink()


def draw_cameras() -> None:
    house = raycast.load("example:house")
    for name, camera in house.cameras.items():
        small = camera.resized(HEIGHT * camera.width // camera.height, HEIGHT)
        raycast.save(raycast.render(house, small, look="studio"), f"{name}.png")


def photograph_viewer() -> None:
    with viewing("example:table", size=(1100, 720)) as page:
        page.press("#stage", "ArrowLeft")
        at_rest(page)
        page.mouse.click(560, 270)
        page.wait_for_selector("#pixel dt")
        page.screenshot(path=IMAGES / "viewer.png")


if __name__ == "__main__":
    photograph_viewer()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        follow(IMAGES.parent / "tutorial.md")
        keep("tutorial")
        draw_cameras()
        keep("cameras")
