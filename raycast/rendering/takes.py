"""The frames of a job, each with a hash of all that it depends on, so that the job can resume."""

import functools
import itertools
import weakref
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from raycast.camera.camera import Camera
from raycast.formats.output.fingerprint import fingerprint, fingerprint_version_1
from raycast.formats.output.journal import VERSION
from raycast.rendering.options import FrameOptions
from raycast.rendering.renderer import Shot
from raycast.scene.assembly import Assembly
from raycast.scene.look import Look
from raycast.scene.mesh import STORED, Mesh
from raycast.scene.resources import Resource
from raycast.scene.scene import Scene
from raycast.version import __version__

_CONTENTS = """
    vertices faces source_face face_object object_names face_material materials normals uvs colors
    lights
"""


class Storing(NamedTuple):
    depth_scale: float | None = None
    maps: list[str] | None = None
    fps: float = 20


@dataclass
class Take:
    """One frame of a job."""

    job: "Job"
    index: int
    camera: Camera
    scene: Scene
    following: Shot | None
    _hashes: dict[int, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.job.names[self.index]

    def settings(self, version: int = VERSION) -> str:
        if version not in self._hashes:
            self._hashes[version] = self.job.settings(self.scene, self.camera, version)
        return self._hashes[version]


class Job:
    """What all frames share. `look` is as the caller gave it, which stored hashes follow."""

    def __init__(
        self,
        names: Sequence[str],
        options: FrameOptions,
        storing: Storing,
        look: Look | str | None = None,
    ) -> None:
        self.names, self.options, self.storing, self._look = names, options, storing, look
        self._of_material = functools.cache(fingerprint)
        self._hashes = weakref.WeakKeyDictionary[Scene, dict[int, str]]()

    def takes(self, shots: Iterable[Shot]) -> Iterator[Take]:
        for index, (shot, following) in enumerate(
            itertools.pairwise(itertools.chain(shots, [None]))
        ):
            assert shot
            yield Take(self, index, *shot, following)

    def settings(self, scene: Scene, camera: Camera, version: int) -> str:
        """In a version of the journal."""
        stored, digest = camera.to_dict(), fingerprint_version_1 if version == 1 else fingerprint
        geometry, hashes = scene.geometry, self._hashes.setdefault(scene, {})
        if version == 1 and any(stored.get("lens", {}).get("distortion", ())[5:8]):
            return ""  # Frames of that time lack the rays past a rational model's poles.
        if (
            version == 1
            and isinstance(geometry, Assembly)
            and (geometry.sphere_count or not geometry.can_be_flat)
        ):
            return ""
        if version not in hashes:
            hashes[version] = digest(
                __version__, *self._contents(scene, version), *self._choices(scene)
            )
        return digest(hashes[version], stored)

    def _choices(self, scene: Scene) -> tuple[object, ...]:
        """The last two are named only if they are set, so that stored hashes stay valid."""
        options, look = self.options, self._look or self.options.for_scene(scene).look
        holes = ("cutouts",) * options.cutouts + ("single_sided",) * options.single_sided
        return options.cull_backfaces, look, self.storing.depth_scale, self.storing.maps, *holes

    def _contents(self, scene: Scene, version: int) -> list[object]:
        """Shared meshes are hashed once, however often they are placed or moved."""
        if version == 1 or not isinstance(scene.geometry, Assembly):
            later = [scene.second_uvs] if scene.second_uvs else []
            return [*(getattr(scene, name) for name in _CONTENTS.split()), *later]
        placed = scene.geometry.placed
        meshes = [
            (own.template(Resource(_hash_arrays)), ids)
            for own, ids in zip(placed.meshes, placed.material_ids, strict=True)
        ]
        labels = placed.object_names, [*map(self._of_material, placed.materials)], scene.lights
        return [meshes, placed.mesh, placed.chains, placed.first_object, placed.paint, *labels]


def _hash_arrays(mesh: Mesh) -> str:
    return fingerprint(*(getattr(mesh, name) for name in STORED if name != "materials"))
