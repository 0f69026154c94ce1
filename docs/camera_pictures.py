"""Draw the pictures in cameras.md:  python docs/camera_pictures.py"""

from pathlib import Path

from PIL import Image

import raycast

DOCS = Path(__file__).parent
HEIGHT = 240


def draw(scene: raycast.Scene, camera: raycast.Camera, name: str) -> None:
    camera = camera.resized(HEIGHT * camera.width // camera.height, HEIGHT)
    frame = raycast.render(scene, camera, look=raycast.Look("studio", samples=32))
    path = DOCS / "images" / "cameras" / f"{name}.png"
    raycast.save(frame, path)
    with Image.open(path) as picture:  # A third of the size of the PNG.
        picture.convert("RGB").save(path.with_suffix(".jpg"), quality=88, subsampling=0)
    path.unlink()


def main() -> None:
    house = raycast.load(DOCS.parent / "scenes" / "house.toml")
    for name, camera in house.cameras.items():
        draw(house, camera, name)


if __name__ == "__main__":
    main()
