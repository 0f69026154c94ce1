"""The camera: one ray for each pixel, and the way back from a point to the image."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from raycast.arrays import Floats, cached, frozen
from raycast.camera import framing, grids, matrices
from raycast.camera.constructors import Constructors
from raycast.camera.lenses import Foci, Lens, Panorama, blind_share
from raycast.camera.tables import Optics, Pinhole, RayTable, Rectangle, pages
from raycast.camera.vectors import apply, combine, coordinates, positive
from raycast.errors import InputError, warn
from raycast.validation import choice, number, numeric, rows, shaped

_LARGEST_FLOAT32 = float(np.finfo(np.float32).max)
_NO_WEIGHTS = frozen(np.zeros((0, 0, 3)))
STORED_KEYS = {"ray_grid", "width", "height", "near", "far"}  # and "lens", if it has one


@dataclass(frozen=True, eq=False, repr=False)
class Camera(Constructors):
    """A view and the size of its picture.

    Make one with a class method, such as `look_at` or `framing`. Angles are in degrees, and `up` is
    "y", "z" or a vector. A camera never changes. A picture has at most 65,536 pixels a side, and
    2²⁹ in all.

    Attributes:
        ray_grid: The vectors o0, ox, oy, d0, dx and dy, as (6, 3). Column x of row y has the ray
            from o0 + x·ox + y·oy along d0 + x·dx + y·dy. A camera that is not linear bends these
            rays with a lens.
        width: The picture's width in pixels.
        height: The picture's height in pixels.
        near: The least depth that is seen.
        far: The greatest depth that is seen.
    """

    ray_grid: Floats
    width: int
    height: int
    near: float = 0.0
    far: float = math.inf
    _lens: Lens | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        grid = shaped(self.ray_grid, "the camera's ray_grid", 6, 3) + 0.0  # no -0.0, for the hash
        width, height = grids.image_size(self.width, self.height)
        near, far = number(self.near, "near", 0), number(self.far, "far", 0, math.inf)
        far = math.inf if far > _LARGEST_FLOAT32 else far
        if np.float32(near) >= np.float32(far):
            raise InputError(f"near ({near:g}) must be less than far ({far:g}), in float32 too")
        if grid[1:3].any() and grid[4:].any():
            raise InputError("in a ray_grid, either ox and oy or dx and dy must be zero")
        if grid[1:3].any() and not isinstance(self._lens, Foci | None):
            raise InputError("this lens needs a perspective ray_grid")
        vars(self).update(ray_grid=frozen(grid), width=width, height=height, near=near, far=far)
        self._to_ray_space  # noqa: B018  It refuses a grid that does not span space.

    @property
    def is_linear(self) -> bool:
        """Whether the rays are those of `ray_grid`, so that straight lines stay straight."""
        return self._lens is None

    @property
    def is_perspective(self) -> bool:
        """Whether all rays start at one point."""
        return grids.is_perspective(self.ray_grid)

    @cached
    def eye(self) -> Floats:
        """The point where the ray through the middle of the picture starts."""
        return frozen(grids.middle(self.ray_grid, self.width, self.height)[0])

    @cached
    def basis(self) -> Floats:
        """The camera's unit axes as rows: u (right), v (up) and n (towards the viewer)."""
        return frozen(grids.basis(self.ray_grid))

    def rays(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """Return the origins and the directions (..., 3) of the rays through points of the picture.

        The first pixel's centre is (0.5, 0.5). A ray's parameter is its depth. A point that has no
        ray gets a direction of zero.
        """
        x, y = (np.subtract(numeric(v, "x and y"), 0.5, dtype=np.float64) for v in (x, y))
        try:
            x, y = np.broadcast_arrays(x, y)
        except ValueError as error:
            raise InputError(f"the shapes of x {x.shape} and y {y.shape} do not match") from error
        with np.errstate(all="ignore"):
            if self._lens is None:
                varying = combine(self._table.vectors, 1.0, x, y)
            else:
                weights = self._optics.weights(x.ravel(), y.ravel())
                varying = self._table.combined(weights).reshape(*x.shape, 3)
        fixed = np.tile(self._table.fixed, (*x.shape, 1))
        return (fixed, varying) if self.is_perspective else (varying, fixed)

    def project(self, points: ArrayLike) -> Floats:
        """Return x, y and depth for points (N, 3), or for a map such as `frame.position`.

        Behind a linear camera, depth is negative. Where a point has no image, x and y are NaN.
        """
        with np.errstate(all="ignore"):
            offsets = coordinates(points, "points") - self.ray_grid[0]
            x, y, depth = np.moveaxis(apply(self._to_ray_space, offsets), -1, 0)
            if self.is_perspective and self._lens:
                local = np.moveaxis(apply(self._axes, offsets), -1, 0)
                x, y = self._pinhole.to_pixels(*self._lens.inwards(*local))
                depth = np.linalg.norm(offsets, axis=-1) if self._lens.spherical else depth
            elif self._lens:
                x, y = self._pinhole.to_pixels(
                    *self._lens.inwards(*self._pinhole.to_plane(x, y), np.ones_like(x))
                )
            elif self.is_perspective:
                x, y = np.where(depth == 0, np.nan, [x / depth, y / depth])
        return np.stack([x + 0.5, y + 0.5, depth], axis=-1)

    def unproject(self, points: ArrayLike) -> Floats:
        """Return the world's points for rows of x, y and depth; NaN where there is none."""
        x, y, depth = np.moveaxis(coordinates(points, "points"), -1, 0)
        origins, directions = self.rays(x, y)
        depth = np.where(directions.any(axis=-1) & np.isfinite(depth), depth, np.nan)
        with np.errstate(all="ignore"):
            return origins + directions * depth[..., None]

    def vanishing_points(self, directions: ArrayLike = ((1, 0, 0), (0, 1, 0), (0, 0, 1))) -> Floats:
        """Return where lines of each direction meet in the picture; NaN if they stay parallel.

        The camera must be linear.
        """
        directions = rows(directions, "directions", "direction")
        grid = self._linear_grid("vanishing points")
        meet = np.abs(directions @ self.basis[2]) > 1e-12 * np.linalg.norm(directions, axis=1)
        image = apply(self._to_ray_space, directions)
        depth = np.where(meet & grids.is_perspective(grid), image[:, 2], np.nan)
        return image[:, :2] / depth[:, None] + 0.5

    def to_opencv(self) -> tuple[Floats, Floats, Floats]:
        """Return K, R and t. The camera must be linear and perspective."""
        return matrices.to_opencv(self._linear_grid("plain K, R and t"))

    def to_opengl(
        self, *, near: float | None = None, far: float | None = None
    ) -> tuple[Floats, Floats]:
        """Return the view and projection matrices of a linear camera.

        They need a finite `far` and, in perspective, a positive `near`. Pass those if the camera
        has none of its own.
        """
        near, far = self.near if near is None else near, self.far if far is None else far
        return matrices.to_opengl(self._linear_grid("matrix"), self.width, self.height, near, far)

    def canonical_matrix(self, *, near: float | None = None, far: float | None = None) -> Floats:
        """Return the 4×4 from the world to the volume -1 ≤ x, y ≤ 1, 0 ≤ z ≤ 1, before the divide.

        It needs `near` and `far` as `to_opengl` does.
        """
        view, projection = self.to_opengl(near=near, far=far)
        return matrices.canonical(view, projection, self.far if far is None else far)

    def resized(self, width: int, height: int) -> Self:
        """Return the camera with another size of picture.

        It keeps its middle, its vertical extent and the shape of its pixels. A panorama keeps its
        whole sphere.
        """
        if grids.image_size(width, height) == (self.width, self.height):
            return self
        across = self.width / width if isinstance(self._lens, Panorama) else self.height / height
        steps = grids.spanning(self.ray_grid)[:2] * [[across], [self.height / height]]
        ray = grids.middle(self.ray_grid, self.width, self.height)
        grid = grids.around(ray, steps, self.is_perspective, width, height)
        resized = replace(self, ray_grid=grid, width=width, height=height)
        return resized._checked() if width * self.height > self.width * height else resized

    def fitted(self, subject: framing.Subject, *, margin: float = framing.MARGIN) -> Self:
        """Return a linear camera moved, but not turned, so that a scene or some points just fit.

        A parallel camera is scaled too.
        """
        grid = self._linear_grid("frustum to fit")
        return replace(self, ray_grid=framing.fit(grid, self.width, self.height, subject, margin))

    def magnified(self, centre: ArrayLike, *, radius: float, magnification: float = 2) -> Self:
        """Return a linear camera with a magnifying glass at one point of its picture.

        Beyond `radius` pixels from that point, nothing changes. Call it again for another focus.
        """
        if not isinstance(self._lens, Foci | None):
            raise InputError("only a linear camera can be magnified")
        a, b = self._pinhole.to_plane(*(shaped(centre, "centre", 2) - 0.5))
        reach = positive(radius, "radius") * abs(self._pinhole.b_y)
        focus = float(a), float(b), reach, number(magnification, "magnification")
        return replace(self, _lens=Foci((*(self._lens.values if self._lens else ()), *focus)))

    def to_dict(self) -> dict[str, Any]:
        """Return plain values that JSON keeps bit for bit. An infinite `far` is None."""
        values = {key: getattr(self, key) for key in ("width", "height", "near")}
        values |= {"far": None if self.far == math.inf else self.far}
        if self._lens:
            values["lens"] = {type(self._lens).__name__.lower(): list(self._lens.values)}
            values["lens"] |= {"warp": list(self._lens.warp)} if self._lens.warp else {}
        return {"ray_grid": self.ray_grid.tolist(), **values}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """Make the camera that `to_dict` described."""
        if not isinstance(values, Mapping) or set(values) - {"lens"} != STORED_KEYS:
            raise InputError(
                f"a stored camera has the keys {', '.join(sorted(STORED_KEYS))}, and lens"
            )
        fields, lens = dict(values), None
        if (stored := fields.pop("lens", None)) is not None:
            if not isinstance(stored, Mapping) or len(names := stored.keys() - {"warp"}) != 1:
                raise InputError("a stored lens is one name with a list of values")
            name = choice(names.pop(), "lens", Lens.kinds)
            lens = Lens.kinds[name](stored[name], stored.get("warp", ()))
        fields["far"] = math.inf if fields["far"] is None else fields["far"]
        return cls(**fields, _lens=lens)

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, and with a list for an array that would come back writable."""
        state = {key: getattr(self, key) for key in ("width", "height", "near", "far", "_lens")}
        return state | {"ray_grid": self.ray_grid.tolist()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, ray_grid=frozen(np.array(state["ray_grid"])))

    def __eq__(self, other: object) -> bool:
        return self._key == other._key if isinstance(other, Camera) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        kind = "perspective" if self.is_perspective else "parallel"
        kind = type(self._lens).__name__.lower() if self._lens else kind
        eye = ", ".join(f"{value:.6g}" for value in self.eye)
        return f"<Camera: {kind}, {self.width}x{self.height}, at ({eye})>"

    @property
    def _key(self) -> tuple[Any, ...]:
        return self.ray_grid.tobytes(), self.width, self.height, self.near, self.far, self._lens

    def _checked(self) -> Self:
        """Itself, with a warning if its calibration leaves part of the picture without rays."""
        if self._lens and self._lens.is_calibrated:
            corners = self._pinhole.to_plane(
                *np.array([[0, self.width - 1, 0], [0, 0, self.height - 1]])
            )
            if share := blind_share(self._optics.lens, *np.round(corners, 9).flat):
                warn(
                    f"the lens's distortion folds back within the picture, so about {share:.2%} "
                    "of it has no rays and is background; calibrate with points near the corners"
                )
        return self

    def _linear_grid(self, wanted: str) -> Floats:
        if self._lens:
            raise InputError(f"a camera with a lens that bends lines has no {wanted}")
        return self.ray_grid

    @cached
    def _to_ray_space(self) -> Floats:
        return grids.to_ray_space(self.ray_grid)

    @cached
    def _axes(self) -> Floats:
        """From the world to a lens's axes: right, down and forwards."""
        axes = self.basis * matrices.OPENCV_AXES
        warp = self._lens.warp if self._lens else ()
        return apply(axes.T, np.reshape(warp, (3, 3))) if warp else axes

    @cached
    def _pinhole(self) -> Pinhole:
        right, down, first = grids.spanning(self.ray_grid)
        first = first if self.is_perspective else self.ray_grid[0] - self.eye
        local = apply(self._axes, np.array([right, down, first])).T
        if self.is_perspective and not abs(local[2, 2]) > 1e-12 * np.abs(local[:2, 2]).max():
            raise InputError("the lens's centre is too far from the picture, for its focal length")
        across, (_, *down) = (local[:2] / (local[2, 2] if self.is_perspective else 1)).tolist()
        return Pinhole(*across, *down).rounded() if self.is_perspective else Pinhole(*across, *down)

    @cached
    def _optics(self) -> Optics:
        assert self._lens
        return Optics(
            replace(self._lens, warp=()) if self._lens.warp else self._lens, self._pinhole
        )

    @cached
    def _table(self) -> RayTable:
        grid, lens = self.ray_grid, self._lens
        fixed, vectors = (grid[0], grid[3:]) if self.is_perspective else (grid[3], grid[:3])
        if not (lens and lens.spherical):
            return RayTable(self.is_perspective, fixed, vectors)
        axes = np.cross(self._axes[[1, 2, 0]], self._axes[[2, 0, 1]]) if lens.warp else self._axes
        return RayTable(True, fixed, frozen(np.ascontiguousarray(axes)), bool(lens.warp), True)


def stored_in(table: Mapping[str, object]) -> Camera:
    """From a table that has other keys beside those of `Camera.to_dict`."""
    return Camera.from_dict({key: table[key] for key in table.keys() & {*STORED_KEYS, "lens"}})


def ray_table(camera: Camera) -> RayTable:
    return camera._table


def weight_pages(camera: Camera, area: Rectangle) -> Iterator[tuple[Rectangle, Floats]]:
    """An area in parts, with their weights. A linear camera's are (1, x, y), and are left empty."""
    if camera.is_linear:
        return iter([(area, _NO_WEIGHTS)])
    return pages(camera._optics, (camera.width, camera.height), area)


Cameras: TypeAlias = Camera | Iterable[Camera] | Mapping[str, Camera]
