"""Scenes from other libraries' meshes, which are told by their attributes and never imported."""

import inspect
from dataclasses import replace
from typing import Any

import numpy as np

from raycast.errors import InputError
from raycast.scene.graph import Node, flatten
from raycast.scene.material import Material, Texture, linear_from_srgb
from raycast.scene.scene import Attribute, Scene, linear_rgba


def scene_from_mesh(mesh: Any) -> Scene:
    """A copy of a trimesh Trimesh or Scene, an Open3D TriangleMesh, or a PyVista data set."""

    def has(*names: str) -> bool:
        return all(hasattr(mesh, name) for name in names)

    if has("graph", "geometry"):
        return _trimesh_scene(mesh)
    if has("vertices", "faces"):
        return _trimesh(mesh)
    if has("vertices", "triangles"):
        return _open3d(mesh)
    if has("vertex", "triangle", "to_legacy"):
        return _open3d(mesh.to_legacy())
    if has("extract_surface", "cell_data"):
        return _pyvista(mesh)
    raise InputError(
        f"cannot make a scene from a {type(mesh).__name__}; pass a trimesh, Open3D or PyVista "
        "surface, or use Scene.from_arrays or raycast.load"
    )


def _trimesh_scene(scene: Any) -> Scene:
    surfaces = scene.geometry.items()
    meshes = {name: _trimesh(own) for name, own in surfaces if len(getattr(own, "faces", ()))}
    placed = ((node, *scene.graph[node]) for node in scene.graph.nodes_geometry)
    return flatten(
        [Node(str(node), meshes[name], transform=at) for node, at, name in placed if name in meshes]
    )


def _trimesh(mesh: Any) -> Scene:
    visual, extras = getattr(mesh, "visual", None), {}
    match getattr(visual, "kind", None):
        case "vertex":
            extras = {"colors": mesh.visual.vertex_colors}
        case "face":
            extras = {"face_colors": mesh.visual.face_colors}
        case "texture":
            uvs = mesh.visual.uv
            uvs = np.nan_to_num(uvs) if np.shape(uvs) == (len(mesh.vertices), 2) else None
            extras = {"uvs": uvs, "material": _trimesh_material(mesh.visual.material, uvs)}
    return Scene.from_arrays(mesh.vertices, mesh.faces, **extras)


def _trimesh_material(own: Any, uvs: Any) -> Material:
    """trimesh keeps a file's linear factors as bytes. With an image, its default is a dull grey."""
    image = getattr(own, "baseColorTexture", None) or getattr(own, "image", None)
    texture = Texture(np.asarray(image.convert("RGBA"))) if image and uvs is not None else None
    factor = getattr(own, "baseColorFactor", None if texture else getattr(own, "diffuse", None))
    color: Any = (1, 1, 1) if factor is None else np.asarray(factor)[:3] / 255
    return Material(name=str(getattr(own, "name", "") or ""), color=color, texture=texture)


def _open3d(mesh: Any) -> Scene:
    normals, colors = np.asarray(mesh.vertex_normals), np.asarray(mesh.vertex_colors)
    scene = Scene.from_arrays(
        np.asarray(mesh.vertices),
        np.asarray(mesh.triangles),
        normals=np.nan_to_num(normals) if len(normals) else None,
        colors=linear_from_srgb(colors) if len(colors) else None,
    )
    if len(uvs := np.asarray(mesh.triangle_uvs)) == scene.faces.size > 0:
        corners = np.arange(len(uvs), dtype=np.int32).reshape(-1, 3)
        scene = replace(scene, uvs=Attribute(uvs, corners))
    return scene


def _pyvista(mesh: Any) -> Scene:
    """`source_face` is the cell. A PolyData keeps its points; a volume gives its outer surface."""
    surface = mesh.copy(deep=False)
    surface.cell_data["raycast_cell"] = np.arange(surface.n_cells)
    if not hasattr(surface, "strips"):
        has_choice = "algorithm" in inspect.signature(surface.extract_surface).parameters
        surface = surface.extract_surface(**({"algorithm": None} if has_choice else {}))
    surface = surface.triangulate(pass_verts=False, pass_lines=False)
    data = surface.point_data
    rgb = next((data[name] for name in ("RGBA", "RGB") if name in data), None)
    scene = Scene.from_arrays(
        surface.points,
        np.reshape(surface.faces, (-1, 4))[:, 1:],
        normals=data.active_normals,
        uvs=data.active_texture_coordinates,
        colors=None if rgb is None else linear_rgba(np.asarray(rgb)),
    )
    cells = surface.cell_data["raycast_cell"] if len(scene.faces) else scene.source_face
    return replace(scene, source_face=np.array(cells))
