"""PLY, in each of its three encodings."""

import pytest

from raycast import RaycastWarning
from tests.formats.builders import (
    BLUE,
    GREEN,
    INDICES,
    PLY_CODES,
    PLY_ENCODINGS,
    RED,
    SQUARE,
    TRIANGLE,
    XYZ,
    corners,
    ply,
    png,
)

pytestmark = pytest.mark.filterwarnings("error")
encodings = pytest.mark.parametrize("encoding", PLY_ENCODINGS)
VERTICES, FACE = ("vertex", XYZ, SQUARE), ("face", INDICES, [[[0, 1, 2]]])
RGB = "uchar red, uchar green, uchar blue"


@encodings
def test_every_type_name(read, encoding):
    for name, code in PLY_CODES.items():
        far = {"b": -100, "B": 200, "h": -300, "H": 40000, "i": -70000, "I": 2**31 + 1}.get(code)
        points = [[0, 0, far or -0.5], *TRIANGLE[1:]]
        whole = name if far else "int"
        face = "face", f"list {whole} {whole} vertex_index", [[[2, 1, 0]]]
        scene = read("a.ply", ply(encoding, ("vertex", XYZ.replace("float", name), points), face))
        assert (scene.vertices.tolist(), scene.faces.tolist()) == (points, [[2, 1, 0]])


@encodings
def test_doubles_keep_their_digits_in_any_column_order(read, encoding):
    vertex = "vertex", "double z, uchar flag, double y, double x", [[0.1, 7, 5000000.1, 1 / 3]] * 3
    assert read("a.ply", ply(encoding, vertex, FACE)).vertices[0].tolist() == [
        1 / 3,
        5000000.1,
        0.1,
    ]


@encodings
def test_face_colours_follow_mixed_polygons(read, encoding):
    faces = [[[0, 1, 2], 255, 0, 0], [[0, 1, 2, 3], 0, 255, 0], [[1, 2, 3], 0, 0, 255]]
    scene = read("a.ply", ply(encoding, VERTICES, ("face", f"{INDICES}, {RGB}", faces)))
    assert scene.source_face.tolist() == [0, 1, 1, 2]
    assert scene.faces.tolist() == [[0, 1, 2], [0, 1, 2], [0, 2, 3], [1, 2, 3]]
    assert corners(scene.colors).tolist() == [[own] * 3 for own in (RED, GREEN, GREEN, BLUE)]


@encodings
def test_normals_uvs_and_colours_of_vertices(read, encoding):
    columns = f"{XYZ}, float nx, float ny, float nz, float s, float t, {RGB}, uchar alpha"
    records = [[*point, 0, 0, 1, 0.25, 0.5, 1, 0, 0, 51] for point in TRIANGLE]
    scene = read("a.ply", ply(encoding, ("vertex", columns, records), FACE))
    assert corners(scene.normals).tolist() == [[[0, 0, 1]] * 3]
    assert corners(scene.uvs).tolist() == [[[0.25, 0.5]] * 3]
    assert scene.colors.values[0] == pytest.approx([1 / 255 / 12.92, 0, 0, 0.2])


@encodings
def test_strips_restart_and_keep_their_winding(read, encoding):
    strips = (
        "tristrips",
        "list int int vertex_indices",
        [[[0, 1, 3, 2, -1, 1, 2, 3, 3]], [[3, 0, 1]]],
    )
    scene = read("a.ply", ply(encoding, VERTICES, strips))
    assert scene.faces.tolist() == [[0, 1, 3], [1, 2, 3], [1, 2, 3], [3, 0, 1]]


@encodings
def test_extra_elements_and_lists_in_any_order(read, encoding):
    notes = "note", "list uchar short words, double size", [[[], 1], [[1, 2, 3], 2]]
    empty = "tag", "list uchar int words", [[[]], [[]]]
    vertex = "vertex", f"list uchar int seen_by, {XYZ}", [[[5] * sum(p), *p] for p in TRIANGLE]
    data = ply(
        encoding, notes, FACE, ("none", "int a", []), empty, vertex, ("edge", "int a", [[1]])
    )
    scene = read("a.ply", data)
    assert scene.vertices[scene.faces].tolist() == [TRIANGLE]


@encodings
def test_a_texture_with_uvs_for_each_corner(read, write, encoding):
    face = "face", f"{INDICES}, list uchar float texcoord", [[[0, 1, 2], [0, 0, 1, 0, 0.5, 1]]]
    data = ply(encoding, VERTICES, face, comment="TextureFile my skin.png")
    with pytest.warns(RaycastWarning, match="my skin.png: no such file"):
        assert read("a.ply", data).materials[0].texture is None
    write("my skin.png", png([[[1, 2, 3]]]))
    scene = read("a.ply", data)
    assert scene.materials[0].texture.pixels.tolist() == [[[1, 2, 3, 255]]]
    assert corners(scene.uvs).tolist() == [[[0, 0], [1, 0], [0.5, 1]]]


@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r"])
def test_a_binary_body_may_start_with_a_line_feed(read, end):
    points = [[10, 13, 0], *TRIANGLE[1:]]
    data = ply("binary_big_endian", ("vertex", XYZ.replace("float", "uchar"), points), FACE)
    header, mark, body = data.partition(b"end_header\n")
    assert read("a.ply", (header + mark).replace(b"\n", end) + body).vertices.tolist() == points


@pytest.mark.parametrize("gap", [b"\n", b" "])
def test_text_records_need_not_be_lines(read, gap):
    faces = "face", INDICES, [[[0, 1, 2]], [[0, 1, 2, 3]]]
    header, mark, body = ply("ascii", VERTICES, faces).partition(b"end_header\n")
    scene = read("a.ply", header + mark + gap.join(body.split()))
    assert (scene.vertices.tolist(), scene.source_face.tolist()) == (SQUARE, [0, 1, 1])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"ply\n", b"plywood\n", "line 1: not a PLY file"),
        (b"ascii", b"binary", "line 2: .*expected one of ascii"),
        (b"vertex 4", b"vertex -4", "line 4: .*expected `element NAME COUNT`"),
        (b"float y", b"real y", "line 6: .*expected `property TYPE NAME`"),
        (b"float y", b"float w", "no x, y and z"),
        (b"end_header", b"", "no line `end_header`"),
        (b"2 2 0", b"2 2", "line 13: too few values"),
        (b"2 2 0", b"2 2,5 0", "line 13: '2,5' is not a number"),
        (b"2 2 0", b"2 nan 0", "vertex 2 .* must be finite"),
        (b"3 0 1 2", b"3 0 1 4", "face 0: uses vertex 4, but they run from 0 to 3"),
        (b"3 0 1 2", b"-3 0 1 2", "line 15: a list must start with a count"),
        (b"3 0 1 2", b"3 0 1 2\n3 0 2 3", "line 16: there are more lines than the header lists"),
        (b"face 1", b"face 2", "line 15: the file ends before the 2 of 'face'"),
    ],
)
def test_faults_are_named(refused, old, new, message):
    refused("a.ply", ply("ascii", VERTICES, FACE).replace(old, new), message)


def test_what_the_header_does_not_list_is_a_warning(read):
    with pytest.warns(RaycastWarning, match="left out 4 bytes"):
        read("a.ply", ply("binary_big_endian", VERTICES, FACE) + b"more")
    with pytest.warns(RaycastWarning, match="line 15: left out values"):
        read("a.ply", ply("ascii", VERTICES, FACE).replace(b"3 0 1 2", b"3 0 1 2 9"))


@encodings
def test_points_are_no_surface(refused, encoding):
    refused(
        "a.ply", ply(encoding, VERTICES, ("face", INDICES, [])), "no surface: it has 4 vertices"
    )


@pytest.mark.parametrize("encoding", PLY_ENCODINGS)
def test_strips_come_after_faces(read, encoding):
    faces = "face", f"{INDICES}, uchar red, uchar green, uchar blue", [[[3, 2, 1], 255, 0, 0]]
    strips = "tristrips", "list int int vertex_indices", [[[0, 1, 3, 2]]]
    scene = read("a.ply", ply(encoding, ("vertex", XYZ, SQUARE), strips, faces))
    assert scene.faces.tolist() == [[3, 2, 1], [0, 1, 3], [1, 2, 3]]
    assert scene.colors.index[:, 0].tolist() == [0, -1, -1]


@pytest.mark.parametrize("encoding", PLY_ENCODINGS)
@pytest.mark.parametrize(("alpha", "opaque"), [("ushort", 65535), ("uchar", 255), ("float", 1)])
def test_dark_16_bit_colours_stay_dark(read, encoding, alpha, opaque):
    columns = f"{XYZ}, ushort red, ushort green, ushort blue, {alpha} alpha"
    vertices = "vertex", columns, [[*point, 255, 1, 0, opaque] for point in SQUARE]
    scene = read("a.ply", ply(encoding, vertices, ("face", INDICES, [[[0, 1, 2]]])))
    assert scene.colors.values[0] == pytest.approx([255 / 65535 / 12.92, 1 / 65535 / 12.92, 0, 1])


@pytest.mark.parametrize("top", [255, 32767])
def test_signed_16_bit_colours(read, top):
    columns = f"{XYZ}, short red, short green, short blue"
    vertices = "vertex", columns, [[*point, top, 0, 0] for point in SQUARE]
    scene = read("a.ply", ply("ascii", vertices, ("face", INDICES, [[[0, 1, 2]]])))
    assert scene.colors.values[0].tolist() == [1, 0, 0, 1]


def test_a_second_list_of_faces_is_warned_of(read):
    faces = "face", INDICES, [[[0, 1, 2]]]
    with pytest.warns(RaycastWarning, match="'face' 2 times"):
        read("a.ply", ply("ascii", ("vertex", XYZ, SQUARE), faces, faces))
