"""A mesh as it was read, and the shape that morph targets and a skin give it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raycast.arrays import Floats, Floats32, Ids, Indices, Integers
from raycast.camera.vectors import unit_rows
from raycast.formats.meshes.polygons import finite
from raycast.scene.animation import Weights
from raycast.scene.attributes import Attribute, flat_where_missing
from raycast.scene.material import Material
from raycast.scene.mesh import Mesh
from raycast.scene.placements import cofactors_of


class Vertices(NamedTuple):
    """Those of one or more primitives."""

    positions: Floats
    normals: Floats | None
    uvs: Floats | None
    second_uvs: Floats | None
    colors: Floats32 | None
    targets: dict[int, tuple[Floats | None, Floats | None]]  # moves of positions and of normals
    influences: list[tuple[Indices, Floats]]  # (V,) joints, and their weights

    def deformed(self, weights: Weights, joints: Floats) -> "Vertices":
        """Morphed, and then skinned by (J, 4, 4) from the mesh to the world."""
        positions, normals = self.positions, self.normals
        for number, (moves, turns) in self.targets.items():
            if weight := weights[number] if number < len(weights) else 0:
                positions = positions if moves is None else positions + weight * moves
                normals = normals if turns is None or normals is None else normals + weight * turns
        if self.influences:
            blend = np.zeros((len(positions), 3, 4))
            for joint, share in self.influences:
                blend += share[:, None, None] * joints[:, :3].take(joint, 0, mode="clip")
            positions = (blend[..., :3] * positions[:, None]).sum(axis=2) + blend[..., 3]
            normals = None if normals is None else _turned(normals, blend[..., :3])
        return self._replace(positions=positions, normals=normals)


def _turned(normals: Floats, matrices: Floats) -> Floats:
    """Each by its own matrix."""
    return unit_rows((normals[:, None] @ cofactors_of(matrices))[:, 0])


@dataclass(frozen=True, eq=False)
class Shape:
    """Called with weights and joints, it gives a mesh."""

    name: str
    blocks: list[Vertices]
    faces: Integers  # (N, 3), into all the blocks' vertices
    points: Integers  # (S,) those that are the centres of spheres
    radius: float
    materials: tuple[Material, ...]
    face_material: Ids  # (N + S,)

    @np.errstate(all="ignore")  # The mesh refuses what overflows, by name.
    def __call__(self, weights: Weights, joints: Floats) -> Mesh:
        parts = [block.deformed(weights, joints) for block in self.blocks]
        corners = np.concatenate([self.faces, self.points[:, None].repeat(3, axis=1)])

        def attribute(name: str) -> Attribute | None:
            tables = [getattr(part, name) for part in parts]
            has = np.repeat([own is not None for own in tables], [len(p.positions) for p in parts])
            if not has.any():
                return None
            values = finite(np.concatenate([own for own in tables if own is not None]))
            return Attribute(values, np.where(has, np.cumsum(has) - 1, -1)[corners])

        vertices = np.concatenate([part.positions for part in parts])
        any_faces = len(self.faces) > 0
        return Mesh(
            vertices=vertices if any_faces else vertices[:0],
            faces=self.faces,
            spheres=np.column_stack(
                [vertices[self.points], np.full(len(self.points), self.radius)]
            ),
            source_face=np.arange(len(corners), dtype=np.int32),
            face_object=np.zeros(len(corners), np.int32),
            object_names=(self.name,),
            face_material=self.face_material,
            materials=self.materials,
            normals=flat_where_missing(attribute("normals"), vertices, corners)
            if any_faces
            else None,
            uvs=attribute("uvs"),
            second_uvs=attribute("second_uvs"),
            colors=attribute("colors"),
        )
