"""Scenes from other libraries' meshes, which are told by their attributes and never imported."""

import contextlib
import inspect
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from raycast.errors import InputError
from raycast.scene.assembly import assemble
from raycast.scene.attributes import Attribute, flat_where_missing, linear_rgba
from raycast.scene.geometry import Geometry
from raycast.scene.graph import Node, rows_of
from raycast.scene.material import Material, Texture, linear_from_srgb
from raycast.scene.mesh import Mesh, from_arrays
from raycast.scene.mtl_material import material_from_mtl

Foreign: TypeAlias = Any  # an object of another library


class _Mesh(NamedTuple):
    geometry: Geometry


def geometry_of(mesh: Foreign) -> Geometry:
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


def _trimesh_scene(scene: Foreign) -> Geometry:
    surfaces = scene.geometry.items()
    meshes = {
        name: _Mesh(_trimesh(own)) for name, own in surfaces if len(getattr(own, "faces", ()))
    }
    placed = ((node, *scene.graph[node]) for node in scene.graph.nodes_geometry)
    nodes = [
        Node(str(node), meshes[name], transform=at) for node, at, name in placed if name in meshes
    ]
    return assemble(rows_of(nodes))


def _trimesh(mesh: Foreign) -> Mesh:
    """trimesh keeps colours as its file had them: linear in glTF, and sRGB elsewhere."""
    visual, extras, materials = getattr(mesh, "visual", None), {}, []
    is_gltf = "from_gltf_primitive" in getattr(mesh, "metadata", ())
    match getattr(visual, "kind", None):
        case "vertex":
            extras = {"colors": mesh.visual.vertex_colors}
        case "face":
            extras = {"face_colors": mesh.visual.face_colors}
        case "texture":
            uvs = mesh.visual.uv
            uvs = np.nan_to_num(uvs) if np.shape(uvs) == (len(mesh.vertices), 2) else None
            extras = {"uvs": uvs, "colors": mesh.visual.vertex_attributes.get("color")}
            several = getattr(mesh.visual.material, "materials", [mesh.visual.material])
            materials = [_trimesh_material(own, uvs is not None) for own in several]
    if materials and "color" in getattr(mesh, "vertex_attributes", ()):  # as its OBJ reader has it
        srgb = np.nan_to_num(mesh.vertex_attributes["color"][:, :3])
        extras["colors"] = linear_from_srgb(srgb / (255 if srgb.max(initial=0) >= 2 else 1))
    elif (colors := extras.get("colors")) is not None and (is_gltf or materials):
        extras["colors"] = (
            colors / np.iinfo(colors.dtype).max if colors.dtype.kind == "u" else colors
        )
    if is_gltf and "vertex_normals" in getattr(mesh, "_cache", ()):  # as the file gave them
        extras["normals"] = np.nan_to_num(mesh.vertex_normals)
    scene = from_arrays(mesh.vertices, mesh.faces, **extras)
    if is_gltf:
        materials = materials or [replace(scene.materials[0], alpha_mode="opaque")]
        scene = replace(
            scene, normals=flat_where_missing(scene.normals, scene.vertices, scene.faces)
        )
    if not materials:
        return scene
    chosen = getattr(visual, "face_materials", None) if len(materials) > 1 else None
    chosen = scene.face_material if chosen is None else chosen
    return replace(scene, materials=tuple(materials), face_material=chosen)


def _trimesh_material(own: Foreign, has_uvs: bool) -> Material:
    image = getattr(own, "baseColorTexture", None) or getattr(own, "image", None)
    texture = Texture(np.asarray(image.convert("RGBA"))) if image and has_uvs else None
    is_pbr = hasattr(own, "baseColorFactor")
    material = _trimesh_pbr(own, has_uvs) if is_pbr else _trimesh_simple(own, texture is not None)
    return replace(material, name=str(getattr(own, "name", "") or ""), texture=texture)


def _trimesh_pbr(own: Foreign, has_uvs: bool) -> Material:
    """trimesh keeps a file's linear base colour as bytes, and has None for what it left out."""

    def given(name: str, default: Foreign) -> Foreign:
        return default if getattr(own, name, None) is None else getattr(own, name)

    def texture(name: str) -> Texture | None:
        image = given(f"{name}Texture", None)
        return Texture(np.asarray(image.convert("RGBA"))) if image and has_uvs else None

    metallic, roughness = np.clip([given("metallicFactor", 1), given("roughnessFactor", 1)], 0, 1)
    rgba, mode = np.divide(given("baseColorFactor", [255] * 4), 255), given("alphaMode", "OPAQUE")
    packed, glow = texture("metallicRoughness"), texture("emissive")
    return Material(
        color=tuple(rgba[:3]),
        opacity=1 if mode == "OPAQUE" else rgba[3],
        alpha_mode=mode.lower(),
        alpha_cutoff=max(given("alphaCutoff", 0.5), 0),
        double_sided=bool(given("doubleSided", False)),
        metallic=metallic,
        roughness=roughness,
        metallic_texture=packed,
        roughness_texture=packed,
        specular_factor=1,
        emission=given("emissiveFactor", 0)
        if glow or not given("emissiveTexture", 0)
        else (0, 0, 0),
        emission_texture=glow,
        normal_texture=texture("normal"),
        occlusion_texture=texture("occlusion"),
    )


def _trimesh_simple(own: Foreign, textured: bool) -> Material:
    """An MTL's own numbers are in `kwargs`. Without them, an image's factor is a dull grey."""
    written = {} if textured or not hasattr(own, "diffuse") else {"kd": own.diffuse[:3] / 255}
    for key, words in getattr(own, "kwargs", {}).items():
        with contextlib.suppress(TypeError, ValueError):
            if np.isfinite(values := np.resize(np.array(words, float), 3)).all():
                written[key] = values
    return material_from_mtl(written, textured)


def _open3d(mesh: Foreign) -> Mesh:
    normals, colors = np.asarray(mesh.vertex_normals), np.asarray(mesh.vertex_colors)
    scene = from_arrays(
        np.asarray(mesh.vertices),
        np.asarray(mesh.triangles),
        normals=np.nan_to_num(normals) if len(normals) else None,
        colors=linear_from_srgb(colors) if len(colors) else None,
    )
    if len(uvs := np.asarray(mesh.triangle_uvs)) == scene.faces.size > 0:
        corners = np.arange(len(uvs), dtype=np.int32).reshape(-1, 3)
        scene = replace(scene, uvs=Attribute(uvs, corners))
    return scene


def _pyvista(mesh: Foreign) -> Geometry:
    """`source_face` is the cell. A PolyData keeps its points; a volume gives its outer surface."""
    surface = mesh.copy(deep=False)
    surface.cell_data["raycast_cell"] = np.arange(surface.n_cells)
    if not hasattr(surface, "strips"):
        has_choice = "algorithm" in inspect.signature(surface.extract_surface).parameters
        surface = surface.extract_surface(**({"algorithm": None} if has_choice else {}))
    surface = surface.triangulate(pass_verts=False, pass_lines=False)
    data = surface.point_data
    rgb = next((data[name] for name in ("RGBA", "RGB") if name in data), None)
    scene = from_arrays(
        surface.points,
        np.reshape(surface.faces, (-1, 4))[:, 1:],
        normals=data.active_normals,
        uvs=data.active_texture_coordinates,
        colors=None if rgb is None else linear_rgba(np.asarray(rgb)),
    )
    cells = surface.cell_data["raycast_cell"] if len(scene.faces) else scene.source_face
    return replace(scene, source_face=np.array(cells))
