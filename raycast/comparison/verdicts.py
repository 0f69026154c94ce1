"""The verdict on each pixel.

A renderer is allowed two errors: it may move each vertex by `edge` pixels across and down, and get
a depth wrong by a share of it. A pixel is wrong unless those two can bring about its answer. Each
excuse needs evidence from the geometry, never from the neighbouring pixels, which on a fine mesh
show other faces anyway.
"""

import itertools
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from raycast.arrays import Array, Bytes, Floats, Ids, Indices, Integers, Mask
from raycast.comparison.cracks import near_open_edge
from raycast.comparison.reference import Reference
from raycast.comparison.theirs import Theirs
from raycast.validation import LARGEST, number
from raycast.visibility.patches import Patches, in_pixels

EDGE = 0.01
"""Pixels. Rasterisers snap vertices to 1/256 of a pixel, and float32 adds a little."""

DEPTH_TOLERANCE = 1e-4
"""Three steps of a 24-bit depth buffer, at 500 times its near plane."""

TOUCH = 2.0**-24  # pixels: nearer than this to the centre is on it, for float64
_FLOAT32_STEP = 2.0**-23
_AROUND = (1, 1), (-1, -1), (1, -1), (-1, 1), (1, 0), (-1, 0), (0, 1), (0, -1)


class Verdict(IntEnum):
    """What another renderer's answer at one pixel amounts to.

    Attributes:
        SAME: It is our face, and our depth in float32.
        TIE: It is another face that the ray meets at our depth.
        EDGE: It can be seen within `edge` of the pixel's centre.
        DEPTH_PRECISION: It is on the ray, and within `depth_tolerance` of our depth.
        WRONG: It is none of those.
    """

    SAME = 0
    TIE = 1
    EDGE = 2
    DEPTH_PRECISION = 3
    WRONG = 4

    @property
    def label(self) -> str:
        """Its name in plain words."""
        return self.name.lower().replace("_", " ")


class Tolerances(NamedTuple):
    edge: float  # pixels
    depth: float  # relative

    @classmethod
    def checked(cls, edge: float, depth_tolerance: float) -> "Tolerances":
        return cls(number(edge, "edge", 0, 16), number(depth_tolerance, "depth_tolerance", 0, 0.5))


def judge(reference: Reference, theirs: Theirs, tolerances: Tolerances) -> Bytes:
    """A verdict for each pixel, in reading order."""
    face, depth = reference.frame.face.reshape(-1), reference.frame.depth.reshape(-1)
    same_face = np.ones(len(face), bool) if theirs.face is None else theirs.face == face
    verdict = np.where(same_face, np.uint8(Verdict.SAME), np.uint8(Verdict.WRONG))
    if theirs.depth is not None:
        differs = same_face & (theirs.depth.astype(np.float32) != depth)
        if theirs.face is not None:  # Their ids already say where the background is.
            differs &= face >= 0
        close = is_close(theirs.depth, depth, tolerances.depth)
        verdict[differs] = np.where(close[differs], Verdict.DEPTH_PRECISION, Verdict.WRONG)
    pixel = np.flatnonzero(verdict == Verdict.WRONG)
    nearby = _NearbyRays(reference, max(tolerances.edge, TOUCH), tolerances.depth + _FLOAT32_STEP)
    verdict[pixel] = nearby.verdicts(pixel, theirs.at(pixel))
    return verdict


def is_close(theirs: Floats, ours: Array, tolerance: float) -> Mask:
    """The background is close only to itself."""
    return _within(theirs, ours, ours, tolerance)


def _within(depth: Array, nearest: Array | float, farthest: Array, share: float) -> Mask:
    return (nearest * np.float64(1 - share) <= depth) & (depth <= farthest * np.float64(1 + share))


class _Claims(NamedTuple):
    """What they report at some pixels, and the verdicts so far."""

    pixel: Indices  # flat indices
    depth: Floats  # theirs, or the least that their face can have; NaN if already refuted
    by_depth: bool  # A depth must be that of what is seen. A face need only not be behind it.
    verdict: Bytes

    def pending(self, among: Mask | bool = True) -> Indices:
        return np.flatnonzero((self.verdict == Verdict.WRONG) & ~np.isnan(self.depth) & among)


@dataclass(frozen=True)
class _NearbyRays:
    """Looks for excuses: rays close to a pixel's centre that see what is claimed for it."""

    reference: Reference
    reach: float  # pixels
    share: float  # of a depth

    def verdicts(self, pixel: Indices, theirs: Theirs) -> Bytes:
        if theirs.face is not None:
            return self._on_faces(pixel, theirs.face, theirs.depth)
        assert theirs.depth is not None
        claims = _Claims(pixel, theirs.depth, True, np.full(len(pixel), Verdict.WRONG, np.uint8))
        by_an_edge = self._look_around(claims)
        for down in -1, 1:  # Their depth may be that of a sliver between the probes.
            asked = claims.pending(by_an_edge & np.isfinite(claims.depth))
            face = self._face_across(pixel[asked], claims.depth[asked], down)
            asked, face = asked[face >= 0], face[face >= 0]
            verdict = self._on_faces(pixel[asked], face, claims.depth[asked])
            claims.verdict[asked[verdict != Verdict.WRONG]] = Verdict.EDGE
        return claims.verdict

    def _on_faces(self, pixel: Indices, face: Integers, depth: Floats | None) -> Bytes:
        claimed = self._patches(face, pixel, self.reach)
        possible = ~np.isnan(claimed.nearest)
        if depth is not None:
            possible &= _within(depth, claimed.nearest, claimed.farthest, self.share) | (face == -1)
        if self.reference.cull_backfaces:
            shown = np.flatnonzero(
                possible & (face >= 0) & (face < self.reference.scene.face_count)
            )
            possible[shown] = self._may_be_front(face[shown], pixel[shown])
            shown = np.flatnonzero(possible & (face >= self.reference.scene.face_count))
            possible[shown] = self.reference.enters(
                face[shown], pixel[shown], claimed.points[shown]
            )
        verdict = np.full(len(pixel), Verdict.WRONG, np.uint8)
        claims = _Claims(pixel, np.where(possible, claimed.nearest, np.nan), False, verdict)
        self._look_around(claims)
        self._look_at(claims, claimed.points)
        excused = np.flatnonzero(verdict != Verdict.WRONG)
        verdict[excused] = self._named(verdict[excused], pixel[excused], face[excused])
        return verdict

    def _excuse(self, claims: _Claims, asked: Indices, seen: Ids, verdict: Verdict) -> None:
        """Give a verdict to those of some claims that agree with the faces seen."""
        nearest, farthest, _ = self._patches(seen, claims.pixel[asked], self.reach + TOUCH)
        agrees = _within(
            claims.depth[asked], nearest if claims.by_depth else 0, farthest, self.share
        )
        claims.verdict[asked[agrees]] = verdict

    def _look_around(self, claims: _Claims) -> Mask:
        """At the centre, then at `reach` from it. Returns where that crossed an edge."""
        ours = self.reference.frame.face.reshape(-1)[claims.pixel]
        asked, by_an_edge = claims.pending(), np.zeros(len(ours), bool)
        self._excuse(claims, asked, ours[asked], Verdict.DEPTH_PRECISION)
        for right, down in _AROUND:
            # Near and far are depths too, so half the probes move them in and half out.
            probe = self.reference.widened(self.share * (-1 if right and down else 1))
            probe, asked = probe.shifted(right * self.reach, down * self.reach), claims.pending()
            seen = probe.faces_at(claims.pixel[asked])
            asked, seen = asked[seen != ours[asked]], seen[seen != ours[asked]]
            self._excuse(claims, asked, seen, Verdict.EDGE)
            by_an_edge[asked] = True
        self._look_through_cracks(claims, claims.pending(by_an_edge))
        return by_an_edge

    def _look_at(self, claims: _Claims, points: Floats) -> None:
        """A claimed face may be too thin for the probes around, so one is aimed at it."""
        asked = claims.pending(np.isfinite(claims.depth))
        x, y, _ = self.reference.camera.project(points[asked]).T
        asked, x, y = (values[np.isfinite(x + y)] for values in (asked, x, y))
        self._excuse(claims, asked, self.reference.look(x, y)[0], Verdict.EDGE)

    def _look_through_cracks(self, claims: _Claims, asked: Indices) -> None:
        """Along the pixel's own ray, past each face that has an open edge close by."""
        scene, camera = self.reference.scene, self.reference.camera
        layers = self.reference.layers(claims.pixel[asked])
        passing = np.arange(len(asked))
        for face, behind in itertools.pairwise(layers):
            passing = passing[(face[passing] >= 0) & (face[passing] < scene.face_count)]
            pixel = claims.pixel[asked[passing]]
            passing = passing[
                near_open_edge(scene.geometry, camera, face[passing], pixel, self.reach)
            ]
            if not len(passing):
                return
            self._excuse(claims, asked[passing], behind[passing], Verdict.EDGE)

    def _face_across(self, pixel: Indices, depth: Floats, down: int) -> Ids:
        """A face that a diagonal of each pixel's window crosses, at a depth."""
        middle = np.column_stack([*self.reference.centres(pixel), depth])
        step = np.array([self.reach, down * self.reach, 0])
        start, end = (self.reference.camera.unproject(middle + k * step) for k in (-1, 1))
        start, end = (
            np.nan_to_num(points).clip(-LARGEST / 2, LARGEST / 2) for points in (start, end)
        )
        return self.reference.scene.cast(start, end - start, t_max=1).face

    def _may_be_front(self, face: Integers, pixel: Indices) -> Mask:
        """A back face turns over when its corners move, if it is thin enough."""
        scene, camera = self.reference.scene, self.reference.camera
        front = self.reference.is_front(face, camera.rays(*self.reference.centres(pixel))[1])
        corners = scene.geometry.corners(face[~front])
        x, y, depth = np.moveaxis(camera.project(corners), -1, 0)
        dx, dy = np.roll(x, 1, axis=0) - x, np.roll(y, 1, axis=0) - y
        swing = self.reach * (np.abs(dx) + np.abs(dy)).sum(axis=0)  # of twice its area
        front[~front] = (np.abs(dx[0] * dy[1] - dx[1] * dy[0]) <= swing) & (depth > 0).all(axis=0)
        return front

    def _named(self, verdict: Bytes, pixel: Indices, face: Integers) -> Bytes:
        """A face that the pixel's own ray does not meet is there only because an edge moved."""
        frame = self.reference.frame
        met = self._patches(face, pixel, TOUCH)
        tied = _within(frame.depth.reshape(-1)[pixel], met.nearest, met.farthest, _FLOAT32_STEP / 2)
        tied &= face != frame.face.reshape(-1)[pixel]
        return np.select([np.isnan(met.nearest), tied], [Verdict.EDGE, Verdict.TIE], verdict)

    def _patches(self, face: Integers, pixel: Indices, reach: float) -> Patches:
        """The background lies at an infinite depth, and an id out of range nowhere."""
        scene, camera = self.reference.scene, self.reference.widened(self.share).camera
        real = (face >= 0) & (face < scene.geometry.id_count)
        if real.all():
            return in_pixels(scene.geometry, camera, face, pixel, reach)
        nearest = np.where(face == -1, np.inf, np.nan)
        patches = Patches(nearest, nearest.copy(), np.full((len(face), 3), np.nan))
        found = in_pixels(scene.geometry, camera, face[real], pixel[real], reach)
        for values, part in zip(patches, found, strict=True):
            values[real] = part
        return patches
