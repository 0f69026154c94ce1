"""glTF and GLB. Expected values are worked out from the specification."""

import math
import sys

import numpy as np
import pytest

import raycast
from raycast import RaycastWarning
from tests.formats.builders import SAMPLES, SQUARE, TRIANGLE, Gltf, areas, corners, png

pytestmark = pytest.mark.filterwarnings("error")
QUARTER_ABOUT_Z = [0, 0, math.sqrt(0.5), math.sqrt(0.5)]
close = np.testing.assert_allclose


def test_the_three_containers(read, write):
    document = Gltf(SQUARE, [0, 1, 2, 0, 2, 3])
    write("my data/é.bin", document.data)
    contents = document.glb(), document.text(), document.text("my%20data/%C3%A9.bin")
    for name, content in zip(["a.glb", "b.gltf", "c.gltf"], contents, strict=True):
        scene = read(name, content)
        assert (scene.vertices.tolist(), scene.faces.tolist()) == (SQUARE, [[0, 1, 2], [0, 2, 3]])


def test_a_parent_moves_what_its_child_scales(load):
    document = Gltf()
    parent = {"name": "arm", "translation": [10, 0, 0], "children": [1]}
    document["nodes"] = [parent, {"name": "hand", "scale": [2, 2, 2], "mesh": 0}]
    scene = load(document)
    assert (scene.vertices[1].tolist(), scene.object_names) == ([12, 0, 0], ("arm/hand",))


@pytest.mark.parametrize(
    "transform",
    [
        {"translation": [0, 0, 5], "rotation": QUARTER_ABOUT_Z, "scale": [2, 3, 1]},
        {"matrix": [0, 2, 0, 0, -3, 0, 0, 0, 0, 0, 1, 0, 0, 0, 5, 1]},
    ],
)
def test_scale_then_rotation_then_translation(load, transform):
    (document := Gltf())["nodes"][0].update(transform)
    close(load(document).vertices, [[0, 0, 5], [0, 2, 5], [-3, 0, 5]], atol=1e-14)


def test_a_mirror_keeps_the_front(load):
    (document := Gltf(SQUARE, [0, 1, 2, 0, 2, 3]))["nodes"][0]["scale"] = [-1, 1, 1]
    assert areas(load(document)).tolist() == [[0, 0, 2]] * 2


def test_only_the_default_scene_is_read(load):
    document = Gltf()
    document["nodes"] = [{"mesh": 0, "name": name} for name in "abc"]
    document.update(scenes=[{"nodes": [0]}, {"nodes": [2, 1]}], scene=1)
    scene = load(document)
    assert (scene.object_names, scene.faces.tolist()) == (("c", "b"), [[0, 1, 2], [3, 4, 5]])


@pytest.mark.parametrize(
    ("mode", "faces"),
    [(5, [[0, 1, 2], [1, 3, 2], [2, 3, 4]]), (6, [[1, 2, 0], [2, 3, 0], [3, 4, 0]])],
)
def test_strips_and_fans(load, mode, faces):
    points = [*SQUARE, [1, 3, 0]]
    assert load(Gltf(points, mode=mode)).faces.tolist() == faces
    assert (4 - load(Gltf(points, [4, 3, 2, 1, 0], mode=mode)).faces).tolist() == faces


@pytest.mark.parametrize("mode", range(4))
def test_points_and_lines_are_no_surface(refused, mode):
    refused("a.glb", Gltf(mode=mode).glb(), "holds no surface")


def test_primitives_share_vertices_and_have_their_own_materials(load):
    document = Gltf(SQUARE, [0, 1, 2], material=0)
    second = {**document.primitive, "indices": document.accessor([0, 2, 3], "u1"), "material": 1}
    document["meshes"][0]["primitives"].append(second)
    document["materials"] = [{"name": "a"}, {"name": "b"}]
    scene = load(document)
    assert (scene.vertices.tolist(), scene.source_face.tolist()) == (SQUARE, [0, 1])
    assert [scene.materials[own].name for own in scene.face_material] == ["a", "b"]


def test_interleaved_attributes(load):
    document = Gltf()
    data = np.array([[0, 0, 1, *point] for point in TRIANGLE], "<f4").tobytes()
    common = {**document["accessors"][0], "bufferView": document.view(data, byteStride=24)}
    document["accessors"] = [{**common, "byteOffset": 12}, common]
    document.primitive["attributes"]["NORMAL"] = 1
    scene = load(document)
    assert (scene.vertices.tolist(), scene.normals.values.tolist()) == (TRIANGLE, [[0, 0, 1]] * 3)


@pytest.mark.parametrize(("has_view", "second"), [(True, [1, 0, 0]), (False, [0, 0, 0])])
def test_sparse_accessors(load, has_view, second):
    document = Gltf()
    document["accessors"][0]["sparse"] = {
        "count": 1,
        "indices": {"bufferView": document.view(b"\2"), "componentType": 5121},
        "values": {"bufferView": document.view(np.array([7, 8, 9], "<f4").tobytes())},
    }
    if not has_view:
        del document["accessors"][0]["bufferView"]
    assert load(document).vertices.tolist() == [[0, 0, 0], second, [7, 8, 9]]


@pytest.mark.parametrize(
    ("code", "normalized", "stored", "meant"),
    [
        ("i1", True, [-128, -127, 127], [-1, -1, 1]),
        ("u1", True, [0, 51, 255], [0, 0.2, 1]),
        ("i2", True, [-32768, 0, 32767], [-1, 0, 1]),
        ("u2", True, [0, 13107, 65535], [0, 0.2, 1]),
        ("i2", False, [-300, 0, 300], [-300, 0, 300]),
    ],
)
def test_quantised_positions(load, code, normalized, stored, meant):
    (document := Gltf())["extensionsRequired"] = ["KHR_mesh_quantization"]
    accessor = document.accessor([stored] * 3, code, normalized=normalized)
    document.primitive["attributes"]["POSITION"] = accessor
    assert load(document).vertices[0].tolist() == meant


def test_instances_are_placed_within_their_node(load):
    document = Gltf()
    attributes = {
        "TRANSLATION": document.accessor([[0, 0, 1], [0, 0, 2]]),
        "ROTATION": document.accessor([[0, 0, 0, 1], QUARTER_ABOUT_Z]),
    }
    extension = {"EXT_mesh_gpu_instancing": {"attributes": attributes}}
    document["nodes"][0].update(name="tree", scale=[2, 2, 2], extensions=extension)
    scene = load(document)
    close(scene.vertices[[1, 4]], [[2, 0, 2], [0, 2, 4]], atol=1e-14)
    assert scene.object_names == ("tree/0", "tree/1")


def test_morph_weights_of_the_node_replace_those_of_the_mesh(load):
    document = Gltf()
    document.primitive["targets"] = [{"POSITION": document.accessor([[0, 0, 4]] * 3)}]
    document["meshes"][0]["weights"] = [0.5]
    document["nodes"].append({"mesh": 0, "weights": [0.25]})
    assert load(document).vertices[:, 2].tolist() == [2, 2, 2, 1, 1, 1]


def test_a_skin_is_placed_by_its_joints_alone(load):
    document = Gltf()
    document.primitive["attributes"] |= {
        "JOINTS_0": document.accessor([[0, 1, 0, 0]] * 3, "u1"),
        "WEIGHTS_0": document.accessor([[1, 0, 0, 0], [0.5, 0.5, 0, 0], [0, 1, 0, 0]]),
    }
    lowered = [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, -1, 1]
    inverses = document.accessor([np.eye(4).ravel(), lowered])
    document["skins"] = [{"joints": [1, 2], "inverseBindMatrices": inverses}]
    document["nodes"] = [{"mesh": 0, "skin": 0, "scale": [9, 9, 9]}, {}, {"translation": [0, 0, 5]}]
    assert load(document).vertices.tolist() == [[0, 0, 0], [1, 0, 2], [0, 1, 4]]


def test_cameras(load):
    document = Gltf()
    document["cameras"] = [
        {"type": "perspective", "perspective": {"yfov": math.pi / 2, "aspectRatio": 2, "znear": 1}},
        {"type": "orthographic", "orthographic": {"xmag": 2, "ymag": 4, "znear": 0, "zfar": 9}},
    ]
    document["nodes"] += [
        {"camera": 0, "name": "wide", "translation": [0, 0, 4]},
        {"camera": 1, "translation": [0, 0, 4], "rotation": QUARTER_ABOUT_Z},
    ]
    cameras = load(document).cameras
    wide, flat = cameras["wide"], cameras["camera1"]
    assert (wide.width, wide.height, wide.near, wide.far) == (2160, 1080, 1, math.inf)
    assert (flat.width, flat.far) == (540, 9)
    close(wide.project([[8, 4, 0]]), [[2160, 0, 4]], atol=1e-9)
    close(flat.project([[-4, 2, 0]]), [[540, 0, 4]], atol=1e-9)


def textured(image):
    document = Gltf(material=0)
    moved = {"offset": [0.5, 0.25], "scale": [2, 2], "rotation": math.pi / 2}
    info = {"index": 0, "texCoord": 1, "extensions": {"KHR_texture_transform": moved}}
    pbr = {"baseColorFactor": [1, 0.5, 0, 0.5], "baseColorTexture": info}
    document["materials"] = [{"pbrMetallicRoughness": pbr, "alphaMode": "MASK"}]
    document["textures"], document["samplers"] = [{"source": 0, "sampler": 0}], [{"wrapS": 33071}]
    document["images"] = [image or {"bufferView": document.view(png([[[1, 2, 3]]]))}]
    document.primitive["attributes"] |= {
        "TEXCOORD_1": document.accessor([[0, 0], [1, 0], [0, 0.25]]),
        "COLOR_0": document.accessor([[51, 0, 255, 255]] * 3, "u1", normalized=True),
    }
    return document


def test_materials_uvs_and_linear_colours(load):
    scene = load(textured(None))
    material = scene.materials[0]
    assert (material.color, material.opacity, material.alpha_mode) == ((1, 0.5, 0), 0.5, "mask")
    assert material.texture.pixels.tolist() == [[[1, 2, 3, 255]]]
    assert material.texture.wrap == ("clamp", "repeat")
    assert corners(scene.uvs).tolist() == [[[0, 1], [1, 1], [0, 0.75]]]
    close(scene.colors.values[0], [0.2, 0, 1, 1])
    # The file's (1, 0) is scaled to (2, 0), turned to point up the image, and moved.
    close(material.texture.transform @ [1, 1, 1], [0.5, 1 - (0.25 - 2)])


@pytest.mark.parametrize("uri", ["gone.png", "https://example.invalid/a.png", "data:,hello"])
def test_a_missing_texture_is_a_warning(load, uri):
    with pytest.warns(RaycastWarning, match="baseColorTexture is left out"):
        assert load(textured({"uri": uri})).materials[0].color == (1, 0.5, 0)


def test_a_missing_material_or_camera_is_a_warning(load):
    with pytest.warns(RaycastWarning, match=r"a material is left out: .*materials\[3\]"):
        load(Gltf(material=3))
    (document := Gltf())["nodes"].append({"camera": 0})
    with pytest.warns(RaycastWarning, match=r"nodes\[1\]: its camera is left out"):
        load(document)


def compressed(data, position_id=0):
    document = Gltf(SQUARE, [0] * 6)
    draco = {"bufferView": document.view(data), "attributes": {"POSITION": position_id}}
    document.primitive["extensions"] = {"KHR_draco_mesh_compression": draco}
    document["extensionsRequired"] = ["KHR_draco_mesh_compression"]
    for accessor in document["accessors"]:
        del accessor["bufferView"]
    return document


def test_draco(load, refused):
    draco = pytest.importorskip("DracoPy")
    data = draco.encode(np.array(SQUARE, float), np.array([[0, 1, 2], [0, 2, 3]]))
    close(areas(load(compressed(data))), [[0, 0, 2]] * 2, atol=1e-3)
    refused("a.glb", compressed(data[:20]).glb(), "cannot be decoded")


def test_draco_names_its_extra(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "DracoPy", None)
    with pytest.raises(raycast.MissingExtraError, match=r"a\.glb: .*\[draco\]"):
        load(compressed(b"DRACO"))


def test_only_required_extensions_must_be_known(load, refused):
    (document := Gltf())["extensionsUsed"] = ["OWN_packing"]
    with pytest.warns(raycast.RaycastWarning, match="OWN_packing"):
        load(document)
    document["extensionsRequired"] = document["extensionsUsed"]
    refused("a.glb", document.glb(), "the extension 'OWN_packing' is not supported")


@pytest.mark.parametrize(
    ("array", "change", "message"),
    [
        ("nodes", {"mesh": 4}, r"nodes\[0\].mesh: refers to meshes\[4\]"),
        ("nodes", {"children": [0]}, r"nodes\[0\]: is reached twice"),
        ("nodes", {"scale": [1, 1]}, "scale: must have 3 numbers"),
        ("nodes", {"scale": [1, 1, math.nan]}, r"scale\[2\]: must be a finite number"),
        ("nodes", {"matrix": [1] * 16}, "matrix: must be affine"),
        ("accessors", {"count": 2}, "uses vertex 2, but there are only 2"),
        ("accessors", {"count": 4}, "its 4 elements need 48 bytes, but its view has 36"),
        ("accessors", {"type": "VEC2"}, "type: must be one of VEC3"),
        ("bufferViews", {"byteStride": 4}, "byteStride: is 4"),
        ("bufferViews", {"byteOffset": 400}, "ends at byte 436"),
    ],
)
def test_faults_are_named_by_their_json_path(refused, array, change, message):
    (document := Gltf(indices=[0, 1, 2]))[array][0].update(change)
    document["scenes"] = [{"nodes": [0]}]
    refused("a.gltf", document.text(), message)


def test_faults_of_the_whole_file(refused, write):
    write("short.bin", bytes(8))
    refused("a.gltf", Gltf().text("short.bin"), "has 8 of its 36 bytes; it may be cut off")
    refused("a.gltf", Gltf().text("gone.bin"), r"buffers\[0\].uri: .*gone.bin: no such file")
    refused("a.gltf", Gltf().text("https://example.invalid/a.bin"), "never opened")
    refused("a.gltf", Gltf([[0, 0, 0], [0, math.nan, 0], [1, 1, 1]]).text(), "vertex 1 must be")
    refused("a.gltf", '{"asset": {"version": "1.0"}}', "only glTF 2")
    refused("a.gltf", '{\n"asset": }', "line 2, column 10: not valid JSON")
    refused("a.gltf", "[" * 100_000, "nested too deeply")


def coverage(scene):
    camera = raycast.Camera.orthographic((0.25, 0.25, 1), (0.25, 0.25, 0), (0, 1, 0), 0.1, 1, 1)
    return raycast.render(scene, camera, look=raycast.Look("flat", transparent=True)).color[0, 0, 3]


def test_the_default_material_is_opaque(read):
    document = Gltf()
    document.primitive["attributes"]["COLOR_0"] = document.accessor([[1, 0, 0, 0]] * 3)
    assert coverage(read("a.glb", document.glb())) == 1


@pytest.mark.parametrize(("cutoff", "alpha"), [(1, 1), (1.1, 0)])
def test_a_cutoff_above_1_cuts_out_everything(read, cutoff, alpha):
    document = Gltf(material=0)
    document["materials"] = [{"alphaMode": "MASK", "alphaCutoff": cutoff}]
    assert coverage(read("a.glb", document.glb())) == alpha


def test_faces_without_normals_are_flat(read):
    scene = read("a.glb", Gltf([*TRIANGLE, [1, 1, 0.2]], [0, 1, 2, 1, 3, 2]).glb())
    unit = areas(scene) / np.linalg.norm(areas(scene), axis=1, keepdims=True)
    np.testing.assert_allclose(corners(scene.normals), unit[:, None].repeat(3, 1), atol=1e-7)


@pytest.mark.parametrize("stretch", [4, -4])
def test_a_joint_turns_normals_by_its_inverse_transpose(read, stretch):
    document = Gltf()
    document.primitive["attributes"] |= {
        "NORMAL": document.accessor([[0.6, 0.8, 0]] * 3),
        "JOINTS_0": document.accessor([[0] * 4] * 3, "u1"),
        "WEIGHTS_0": document.accessor([[1, 0, 0, 0]] * 3),
    }
    document["nodes"] = [{"mesh": 0, "skin": 0}, {"scale": [stretch, 1, 1]}]
    document["skins"] = [{"joints": [1]}]
    expected = np.array([0.6 / stretch, 0.8, 0]) / np.hypot(0.15, 0.8)
    assert corners(read("a.glb", document.glb()).normals)[0, 0] == pytest.approx(expected)


def test_a_stray_character_in_base64_is_not_skipped(refused):
    refused("a.gltf", Gltf().text().replace("base64,", "base64,AAA!"), "not valid base64")


def test_meshopt_compression(monkeypatch, refused):
    """The sample is what `gltfpack -cc -noq` made of shed.gltf."""
    plain, packed = (raycast.load(SAMPLES / name) for name in ("shed.gltf", "shed-meshopt.glb"))

    def triangles(scene):
        return sorted(sorted(face) for face in scene.vertices[scene.faces].round(5).tolist())

    assert triangles(packed) == triangles(plain)
    data = (SAMPLES / "shed-meshopt.glb").read_bytes()
    damaged = data.replace(b'"ATTRIBUTES"', b'"TRIANGLES" ')
    refused("a.glb", damaged, "meshopt_compression: cannot be decoded")
    monkeypatch.setitem(sys.modules, "meshopt", None)
    with pytest.raises(raycast.MissingExtraError, match=r"\[meshopt\]"):
        raycast.load(SAMPLES / "shed-meshopt.glb")
