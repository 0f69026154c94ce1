"""Draw the pictures in cameras.md and scenes.md:  python docs/camera_pictures.py"""

from pathlib import Path

from PIL import Image

import raycast

DOCS = Path(__file__).parent
HEIGHT = 240


def draw(scene: raycast.Scene, camera: raycast.Camera, name: str, height: int = HEIGHT) -> None:
    camera = camera.resized(height * camera.width // camera.height, height)
    frame = raycast.render(scene, camera, look=raycast.Look("studio", samples=32))
    path = DOCS / "images" / "cameras" / f"{name}.png"
    raycast.save(frame, path)
    with Image.open(path) as picture:  # A third of the size of the PNG.
        picture.convert("RGB").save(path.with_suffix(".jpg"), quality=88, subsampling=0)
    path.unlink()


def main() -> None:
    house, table = (raycast.load(DOCS.parent / "scenes" / f"{n}.toml") for n in ("house", "table"))
    for name, camera in house.cameras.items():
        draw(house, camera, name)
    draw(table, table.cameras["diner"], "table", 2 * HEIGHT)


if __name__ == "__main__":
    main()
