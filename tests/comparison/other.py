"""Other renderers, written here without the engine's kernels, and scenes to show them."""

import numpy as np

from raycast import Camera, Scene, shapes

QUAD = [(0, 1, 2), (0, 2, 3)]


def rasterise(scene, camera, *, at=(0.5, 0.5), cull_backfaces=False):
    """A z-buffer like a GPU's: corners snapped to 1/256 pixel, and depth in float32.

    `at` is where it samples each pixel. All faces must be in front of the camera.
    """
    face = np.full((camera.height, camera.width), -1, np.int32)
    depth = np.full(face.shape, np.inf, np.float32)
    points = camera.project(scene.vertices).astype(np.float32)
    snapped = np.rint((points[:, :2] - at) * 256).astype(np.int64)
    values = 1 / points[:, 2] if camera.is_perspective else points[:, 2]
    for index, corners in enumerate(scene.faces):
        xy = snapped[corners]
        low = np.maximum(-(-xy.min(axis=0) // 256), 0)
        high = np.minimum(xy.max(axis=0) // 256 + 1, (camera.width, camera.height))
        if (low >= high).any():
            continue
        window = np.s_[low[1] : high[1], low[0] : high[0]]
        y, x = np.mgrid[window][..., None] * 256
        p, q = xy[[1, 2, 0]], xy[[2, 0, 1]]
        weights = (q - p)[:, 0] * (y - p[:, 1]) - (q - p)[:, 1] * (x - p[:, 0])
        area = weights[0, 0].sum()
        if area == 0 or (cull_backfaces and area > 0):
            continue
        inside = (weights * np.sign(area) >= 0).all(axis=-1)
        z = (weights / area).astype(np.float32) @ values[corners]
        z = 1 / np.where(inside, z, 1) if camera.is_perspective else z
        wins = inside & (z < depth[window])
        face[window][wins], depth[window][wins] = index, z[wins]
    return face, depth


def still_life():
    """A ring that passes through a box, on a floor. Nothing about it is symmetric."""
    parts = [
        (shapes.torus(0.9, 0.3, segments=20), (0.4, 0.1, 0)),
        (shapes.box((0.8, 1.5, 0.7)), (-0.6, 0.3, 0.2)),
        (shapes.plane((3.5, 3)), (0, -0.45, 0)),
    ]
    starts = np.cumsum([0] + [len(part.vertices) for part, _ in parts])
    vertices = np.concatenate([part.vertices + place for part, place in parts])
    faces = np.concatenate([part.faces + starts[k] for k, (part, _) in enumerate(parts)])
    return Scene.from_arrays(vertices, faces)


def view(width=160, height=120, **options):
    return Camera.look_at((2.1, 2.3, 3.7), (0, 0, 0), width=width, height=height, **options)


def flat_view(size=8, **options):
    """Looks down from z = 10. Pixel (x, y) has its centre at the point (x + 0.5, -y - 0.5)."""
    middle, sizes = (size / 2, -size / 2), {"width": size, "height": size}
    return Camera.orthographic((*middle, 10), (*middle, 0), view_height=size, **sizes, **options)


def rectangles(*boxes):
    """Two front faces for each (left, right, top, bottom, depth), in the pixels of `flat_view`."""
    vertices = [
        (x, -y, 10 - depth)
        for left, right, top, bottom, depth in boxes
        for x, y in ((left, bottom), (right, bottom), (right, top), (left, top))
    ]
    faces = [np.add(half, 4 * k) for k in range(len(boxes)) for half in QUAD]
    return Scene.from_arrays(vertices, faces)
