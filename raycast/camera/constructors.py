"""The ways to describe a camera. Each comes down to a ray grid and, for a few, a lens."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from raycast.camera import framing, grids, matrices, vectors
from raycast.camera.distortion import Distortion
from raycast.camera.framing import Subject
from raycast.camera.lenses import Fisheye, Lens, Panorama
from raycast.camera.vectors import dot, pose, positive, tan_half
from raycast.errors import InputError, warn
from raycast.validation import choice, number, numeric, shaped

UP, WIDTH, HEIGHT, FAR = (0, 1, 0), 1920, 1080, math.inf


class Constructors:
    """The class methods of `Camera`. Angles are degrees; `up` is a vector, or "y" or "z"."""

    if TYPE_CHECKING:

        def __init__(self, *fields: Any, _lens: Lens | None = None) -> None: ...

        def _checked(self) -> Self: ...

    # fmt: off
    @classmethod
    def look_at(
        cls, eye: ArrayLike, target: ArrayLike, up: ArrayLike = UP, fov: float = 45,
        width: int = WIDTH, height: int = HEIGHT, near: float = 0, far: float = FAR,
    ) -> Self:
        """Make a perspective camera that looks from an eye to a target. `fov` is vertical."""
        grid = grids.square(pose(eye, target, up), 2 * tan_half(fov), width, height)
        return cls(grid, width, height, near, far)

    @classmethod
    def look_along(
        cls, eye: ArrayLike, look: ArrayLike, up: ArrayLike = UP, *, fov: float = 45,
        width: int = WIDTH, height: int = HEIGHT, near: float = 0, far: float = FAR,
    ) -> Self:
        """Make a perspective camera that looks from an eye along a direction."""
        placed = shaped(eye, "eye", 3), vectors.basis(shaped(look, "look", 3), up)
        return cls(grids.square(placed, 2 * tan_half(fov), width, height), width, height, near, far)

    @classmethod
    def from_phigs(
        cls, vrp: ArrayLike, vpn: ArrayLike, vup: ArrayLike = UP, *,
        prp: ArrayLike = (0, 0, 0), window: ArrayLike | None = None, fov: float = 45,
        width: int = WIDTH, height: int = HEIGHT, near: float = 0, far: float = FAR,
    ) -> Self:
        """Make a perspective camera from a view reference point, view plane normal and view up.

        The eye is at `prp`, measured along u, v and n from `vrp`. A `window` (umin, umax, vmin,
        vmax) on the view plane through `vrp` takes the place of `fov`.
        """
        basis, prp = vectors.basis(-vectors.axis(vpn, "vpn"), vup), shaped(prp, "prp", 3)
        placed = shaped(vrp, "vrp", 3) + vectors.combine(basis, *prp), basis
        if window is None:
            grid = grids.square(placed, 2 * tan_half(fov), width, height)
        else:
            edges = shaped(window, "window", 4) - prp[[0, 0, 1, 1]]
            distance = positive(prp[2], "with a window, prp's last coordinate")
            grid = grids.window(placed, edges, distance, width, height)
        return cls(grid, width, height, near, far)

    @classmethod
    def from_focal_length(
        cls, eye: ArrayLike, target: ArrayLike, up: ArrayLike = UP, *,
        focal_length: float, sensor_width: float = 36, shift: ArrayLike = (0, 0),
        width: int = WIDTH, height: int = HEIGHT, near: float = 0, far: float = FAR,
    ) -> Self:
        """Make a photographer's camera, in millimetres. `shift` moves the view right and up."""
        focal_length = positive(focal_length, "focal_length")
        width, height = grids.image_size(width, height)
        extent = positive(sensor_width, "sensor_width") / focal_length * height / width
        lean = shaped(shift, "shift", 2) / focal_length
        grid = grids.square(pose(eye, target, up), extent, width, height, lean=lean)
        return cls(grid, width, height, near, far)

    @classmethod
    def frustum(
        cls, eye: ArrayLike, target: ArrayLike, up: ArrayLike = UP, *,
        window: ArrayLike, distance: float = 1,
        width: int = WIDTH, height: int = HEIGHT, near: float = 0, far: float = FAR,
    ) -> Self:
        """Make an off-axis camera from a window (left, right, bottom, top) at a distance."""
        grid = grids.window(pose(eye, target, up), window, distance, width, height)
        return cls(grid, width, height, near, far)

    @classmethod
    def from_plane(
        cls, eye: ArrayLike, origin: ArrayLike, x_axis: ArrayLike, y_axis: ArrayLike,
        pixels_per_unit: float = 100,
        width: int = WIDTH, height: int = HEIGHT, near: float = 0, far: float = FAR,
    ) -> Self:
        """Make a camera that projects from any eye onto any plane.

        `origin` is the centre of the picture, and `y_axis` points up in it. Both axes are
        normalised.
        """
        eye, origin = shaped(eye, "eye", 3), shaped(origin, "origin", 3)
        axes = vectors.axis(x_axis, "x_axis"), vectors.axis(y_axis, "y_axis")
        grid = grids.plane(eye, origin, axes, pixels_per_unit, width, height)
        return cls(grid, width, height, near, far)

    @classmethod
    def orthographic(
        cls, eye: ArrayLike, target: ArrayLike, up: ArrayLike = UP, view_height: float = 2.0,
        width: int = WIDTH, height: int = HEIGHT, near: float = 0, far: float = FAR,
    ) -> Self:
        """Make a camera whose rays are parallel, and start on the plane through the eye.

        The picture is `view_height` units high.
        """
        extent = positive(view_height, "view_height")
        grid = grids.square(pose(eye, target, up), extent, width, height, perspective=False)
        return cls(grid, width, height, near, far)

    @classmethod
    def oblique(
        cls, eye: ArrayLike, target: ArrayLike, up: ArrayLike = UP, *, view_height: float = 2.0,
        angle: float = 45, scale: float = 0.5, direction: ArrayLike | None = None,
        width: int = WIDTH, height: int = HEIGHT, near: float = 0, far: float = FAR,
    ) -> Self:
        """Make a parallel camera that draws depth at an `angle` and a `scale`.

        In the target's plane, the picture is that of `orthographic`. A scale of 1 is the cavalier
        projection, and 0.5 the cabinet one. The rays' `direction` takes the place of both numbers.
        """
        eye, basis = pose(eye, target, up)
        u, v, n = basis
        lean = grids.receding(number(angle, "angle"), number(scale, "scale", 0))
        if direction is not None:
            direction = vectors.axis(direction, "direction")
            if abs(slope := dot(direction, -n)) < 1e-9:
                raise InputError("direction lies in the image plane; point it towards the target")
            lean = dot(direction, u) / slope, dot(direction, v) / slope
        start = eye - dot(eye - shaped(target, "target", 3), n) * (lean[0] * u + lean[1] * v)
        extent = positive(view_height, "view_height")
        grid = grids.square((start, basis), extent, width, height, perspective=False, lean=lean)
        return cls(grid, width, height, near, far)

    @classmethod
    def from_opengl(
        cls, view: ArrayLike, projection: ArrayLike, *,
        width: int, height: int, near: float | None = None, far: float | None = None,
    ) -> Self:
        """Make a camera from OpenGL's view and projection matrices, for column vectors.

        `near` and `far` are by default those of the projection.
        """
        grid, limits = matrices.from_opengl(view, projection, width, height)
        if limits is None and None in (near, far):
            warn(
                "the projection's near and far planes are tilted, or its z is reversed, so they "
                "clip nothing here; pass near and far"
            )
        start, end = limits or (0, FAR)
        near, far = start if near is None else near, end if far is None else far
        return cls(grid, width, height, near, far)

    @classmethod
    def from_opencv(
        cls, K: ArrayLike, R: ArrayLike, t: ArrayLike,
        width: int, height: int, near: float = 0, far: float = FAR, *,
        distortion: ArrayLike | None = None, fisheye: bool = False,
    ) -> Self:
        """Make a camera from a calibration, in which the point p has the pixel K·(R·p + t).

        K may have any skew and principal point, and R may be a Rodrigues vector. `distortion` is
        OpenCV's list of 4, 5, 8, 12 or 14 coefficients. With `fisheye`, it is the 4 of
        `cv2.fisheye`.
        """
        values = tuple(numeric((0,) * 4 if distortion is None else distortion, "distortion").flat)
        grid, warp = matrices.from_opencv(K, R, t)
        lens = Fisheye((*values, math.pi)) if fisheye else Distortion(values or (0,) * 4)
        if not any(lens.values):
            return cls(grid, width, height, near, far)
        if np.asarray(K)[0, 0] < 0:
            raise InputError("with distortion, K's fx must be positive")
        return cls(grid, width, height, near, far, _lens=replace(lens, warp=warp))._checked()

    @classmethod
    def from_projection(
        cls, P: ArrayLike, width: int, height: int, near: float = 0, far: float = FAR,
    ) -> Self:
        """Make a camera from a 3×4 matrix of any scale and sign, with OpenCV's pixel centres."""
        return cls(matrices.from_projection(P), width, height, near, far)

    @classmethod
    def fisheye(
        cls, eye: ArrayLike, target: ArrayLike, up: ArrayLike = UP, *, fov: float = 180,
        width: int = HEIGHT, height: int = HEIGHT, near: float = 0, far: float = FAR,
    ) -> Self:
        """Make an equidistant fisheye. Its circle, of up to 360°, spans the shorter side."""
        grid, lens = _fisheye(pose(eye, target, up), fov, width, height)
        return cls(grid, width, height, near, far, _lens=lens)

    @classmethod
    def panorama(
        cls, eye: ArrayLike, target: ArrayLike, up: ArrayLike = UP, *,
        width: int = 2048, height: int = 1024, near: float = 0, far: float = FAR,
    ) -> Self:
        """Make an equirectangular camera of 360° by 180°, with the target in the middle."""
        grid, lens = _panorama(pose(eye, target, up), width, height)
        return cls(grid, width, height, near, far, _lens=lens)

    @classmethod
    def framing(
        cls, subject: Subject, view: str = "perspective", *, up: ArrayLike | None = None,
        fov: float | None = None, azimuth: float | None = None, elevation: float | None = None,
        margin: float = framing.MARGIN,
        width: int = WIDTH, height: int = HEIGHT, near: float = 0, far: float = FAR,
    ) -> Self:
        """Make a named view that a scene, bounds (2, 3) or points (N, 3) just fill.

        `view` is "perspective", "front", "top", "isometric", or any other that `--view` takes.
        `margin` is the share of the picture that stays free at each side. `fov`, `azimuth` and
        `elevation` replace the view's own; the azimuth runs from the front towards the right. `up`
        is by default the scene's, and otherwise y.
        """
        own = framing.VIEWS[choice(view, "view", framing.VIEWS)]
        if fov is not None and own.fov is None:
            raise InputError(f"the view {view!r} has no fov; leave it out, or use 'perspective'")
        fov = own.fov if fov is None else fov
        basis = framing.orientation(
            own.azimuth if azimuth is None else azimuth,
            own.elevation if elevation is None else elevation,
            framing.up_of(subject, up),
        )
        lens: Lens | None = None
        if view == "panorama":
            grid, lens = _panorama((framing.centred(subject)[0], basis), width, height)
        elif view == "fisheye":
            centre, _, radius = framing.centred(subject)
            distance = radius / math.sin(math.radians(min(positive(fov, "fov"), 180) / 2))
            grid, lens = _fisheye((centre + distance * basis[2], basis), fov, width, height)
        else:
            extent, central = (1, False) if fov is None else (2 * tan_half(fov), True)
            placed = np.zeros(3), basis
            grid = grids.square(placed, extent, width, height, perspective=central, lean=own.lean)
            grid = framing.fit(grid, width, height, subject, margin)
        return cls(grid, width, height, near, far, _lens=lens)
    # fmt: on


def _fisheye(placed: Any, fov: Any, width: int, height: int) -> tuple[Any, Lens]:
    angle = math.radians(number(positive(fov, "fov"), "fov", 0, 360))
    extent = angle / min(grids.image_size(width, height)) * height
    return grids.square(placed, extent, width, height), Fisheye((0, 0, 0, 0, angle / 2))


def _panorama(placed: Any, width: int, height: int) -> tuple[Any, Lens]:
    edges = np.array([-1, 1, -0.5, 0.5]) * math.pi
    return grids.window(placed, edges, 1, width, height), Panorama()
