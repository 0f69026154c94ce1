"""Time line drawings: python -m benchmarks.lines [--fill] [MESH]...

Without a mesh, it draws generated heaps of rings of growing size.
"""

import argparse
import functools
import tempfile
import timeit
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import raycast
from raycast.scene.shapes import torus


def heaps() -> Iterator[tuple[str, raycast.Scene]]:
    ring, random = torus(segments=32), np.random.default_rng(0)
    for count in 4, 16, 64, 256:
        turns = np.linalg.qr(random.normal(size=(count, 3, 3))).Q
        vertices = ring.vertices @ turns + random.random((count, 1, 3)) * count ** (1 / 3)
        faces = ring.faces + len(ring.vertices) * np.arange(count)[:, None, None]
        scene = raycast.Scene.from_arrays(vertices.reshape(-1, 3), faces.reshape(-1, 3))
        yield f"{count} rings", scene


def measure(scene: raycast.Scene, fill: bool, path: Path) -> str:
    draw = functools.partial(raycast.line_drawing, scene, raycast.Camera.framing(scene), fill=fill)
    drawing = draw()  # This one compiles, and builds the tree.
    drawn = min(timeit.repeat(draw, number=1, repeat=3))
    saved = min(timeit.repeat(lambda: raycast.save_svg(drawing, path), number=1, repeat=3))
    counts = f"{len(drawing.segments):>10,}{len(drawing.face):>10,}"
    return f"{counts}{drawn:>10.3f}{saved:>10.3f}{path.stat().st_size / 1000:>10,.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("meshes", nargs="*", type=Path)
    parser.add_argument("--fill", action="store_true", help="fill the faces too")
    options = parser.parse_args()
    loaded = ((path.name, raycast.load(path)) for path in options.meshes)
    columns = "triangles", "segments", "polygons", "draw s", "save s", "kB"
    print(" " * 24 + "".join(f"{column:>10}" for column in columns))
    with tempfile.TemporaryDirectory() as folder:
        for name, scene in loaded if options.meshes else heaps():
            try:
                result = measure(scene, options.fill, Path(folder, "lines.svg"))
            except raycast.RaycastError as error:
                result = f"  {error}"
            print(f"{name:<24}{len(scene.faces):>10,}{result}", flush=True)


if __name__ == "__main__":
    main()
