"""A toy z-buffer in float32, as a newcomer might write one, with bugs that can be switched on.

It shares nothing with the engine but the camera's OpenGL matrices.
"""

import numpy as np

f32 = np.float32


class Toy:
    def __init__(self, bug=None):
        self.bug = bug

    def __call__(self, scene, camera):
        self.camera, bug = camera, self.bug
        self.face = np.full((camera.height, camera.width), -1, np.int32)
        self.depth = np.full(self.face.shape, 1e6 if bug == "finite infinity" else np.inf, f32)
        view, projection = (matrix.astype(f32) for matrix in camera.to_opengl())
        if bug == "centred projection" and camera.is_perspective:
            projection[:2, 2] = 0
        if bug == "square pixels":
            projection[0, 0] = projection[1, 1] * camera.height / camera.width
        local = np.column_stack([scene.vertices, np.ones(len(scene.vertices))]).astype(f32) @ view.T
        points = local @ projection.T
        points[:, 2] = -local[:, 2]  # Each row is now x, y, depth and w.
        faces = list(enumerate(scene.faces))
        if bug == "painter":
            faces.sort(key=lambda face: -points[face[1], 2].mean())
        if bug == "renumbers":
            faces = list(enumerate(own for _, own in faces if len(set(own)) == 3))
        with np.errstate(all="ignore"):
            for index, corners in faces:
                polygon = self.clipped(list(points[corners]))
                for k in range(1, len(polygon) - 1)[: 1 if bug == "half a quad" else None]:
                    self.fill(index, np.array([polygon[0], polygon[k], polygon[k + 1]]))
        return self.finished()

    def clipped(self, polygon):
        near = f32(self.camera.near / (1000 if self.bug == "no near plane" else 1))
        if self.bug == "no clipping":
            return polygon if max(p[2] for p in polygon) >= near else []
        if self.bug == "negative w" and max(p[3] for p in polygon) < 0:
            return [p * f32([-1, -1, -1, -1]) for p in polygon]
        if self.bug == "drops clipped faces" and min(p[2] for p in polygon) < near:
            return []
        kept = []
        for a, b in zip(polygon, polygon[1:] + polygon[:1], strict=True):
            kept += [a] * bool(a[2] >= near)
            if (a[2] >= near) != (b[2] >= near):  # Always from the inside, so neighbours agree.
                p, q = (a, b) if a[2] >= near else (b, a)
                kept.append(p + (q - p) * ((near - p[2]) / (q[2] - p[2])))
        return kept

    def fill(self, index, corners):
        bug, (height, width) = self.bug, self.face.shape
        steps = {"whole pixels": 1, "coarse snapping": 4}.get(bug, 256)
        screen = (corners[:, :2] / corners[:, 3:] * f32([1, -1]) + 1) * f32([width, height]) / 2
        xy = np.rint(np.nan_to_num(screen).clip(-1e6, 1e6) * steps).astype(np.int64) * (
            256 // steps
        )
        xy -= 0 if bug == "pixel corners" else 128
        low = np.maximum(-(-xy.min(axis=0) // 256), 0)
        high = np.minimum(
            xy.max(axis=0) // 256 + 1, np.array([width, height]) - (bug == "last row")
        )
        if bug == "whole tiles":
            high = np.minimum(high, (width // 8 * 8, height // 8 * 8))
        if (
            bug == "needs a corner in view"
            and not ((screen >= 0) & (screen <= (width, height))).all(1).any()
        ):
            return
        if (low >= high).any():
            return
        window = np.s_[low[1] : high[1], low[0] : high[0]]
        y, x = np.mgrid[window][..., None] * 256
        p, (dx, dy) = xy[[1, 2, 0]], (xy[[2, 0, 1]] - xy[[1, 2, 0]]).T
        weights = dx * (y - p[:, 1]) - dy * (x - p[:, 0])
        area = weights[0, 0].sum()
        if bug == "overflow":
            weights = weights.astype(np.int32)
        if (
            not area
            or (bug == "culls" and area > 0)
            or (bug == "small area" and abs(area) < 256**2 / 8)
        ):
            return
        weights, dx, dy = (np.sign(area) * own for own in (weights, dx, dy))
        owns = (dy < 0) | (dy == 0) & (dx * (-1 if bug == "bottom-left" else 1) > 0)
        slack = 0.002 * abs(area) * (bug == "fat triangles")
        inside = (weights + (owns & (bug != "strict edges")) + slack > 0).all(axis=-1)
        self.test_depth(index, window, inside, (weights / abs(area)).astype(f32), corners)

    def test_depth(self, index, window, inside, weights, corners):
        bug, far = self.bug, np.inf if self.bug == "no far plane" else self.camera.far
        depths, w = corners[:, 2], np.ones(3, f32) if bug == "linear depth" else corners[:, 3]
        if bug == "always perspective":
            w = depths
        z = depths[0] + (weights / w) @ (depths - depths[0]) / (weights / w).sum(axis=-1)
        old = self.depth[window]
        if bug == "16 bits":
            z = self.camera.near / (np.rint(self.camera.near / z * 65535) / 65535)
        wins = {"no depth test": True, "painter": True, "less or equal": z <= old}.get(bug, z < old)
        wins = wins & inside & (z <= far)
        self.face[window][wins], self.depth[window][wins] = index, z[wins]

    def finished(self):
        face, depth, bug = self.face, np.where(self.face < 0, np.inf, self.depth), self.bug
        if bug == "distance":
            y, x = np.indices(face.shape) + 0.5
            depth = depth * np.linalg.norm(self.camera.rays(x, y)[1], axis=-1)
        if bug == "flipped":
            return face[::-1], depth[::-1]
        face = np.where(face < 0, 0 if bug == "background 0" else -1, face)
        return np.where(face < 0, face, face % 256) if bug == "8-bit ids" else face, depth


def moller_trumbore(scene, camera, epsilon=0):
    """A textbook ray caster in float32. It is not watertight."""
    y, x = np.indices((camera.height, camera.width))[..., None] + 0.5
    origin, direction = (own.astype(f32) for own in camera.rays(x, y))
    a, b, c = scene.vertices[scene.faces].astype(f32).swapaxes(0, 1)
    p, q = np.cross(direction, c - a), np.cross(origin - a, b - a)
    pairs = (b - a, p), (origin - a, p), (direction, q), (c - a, q)
    determinant, *scaled = ((first * second).sum(axis=-1) for first, second in pairs)
    with np.errstate(all="ignore"):
        u, v, t = scaled / determinant
        hits = (abs(determinant) > epsilon) & (u >= 0) & (v >= 0) & (u + v <= 1)
    t = np.where(hits & (t >= camera.near) & (t <= camera.far), t, np.inf)
    return np.where(t.min(axis=-1) < np.inf, t.argmin(axis=-1), -1), t.min(axis=-1)
