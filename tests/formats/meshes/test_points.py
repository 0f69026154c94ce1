"""Point clouds, as spheres."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import raycast
from raycast import FileError, InputError, RaycastWarning
from raycast.formats.meshes.points import spacing
from tests.formats.builders import INDICES, SQUARE, XYZ, Gltf, ply

pytestmark = pytest.mark.filterwarnings("error")
COLORS = "uchar red, uchar green, uchar blue"


def gltf_points():
    document = Gltf(SQUARE, mode=0)
    document.primitive["attributes"]["COLOR_0"] = document.accessor([[1, 0, 0]] * 4)
    return document


def lines(pattern):
    return "".join(pattern.format(*point) + "\n" for point in SQUARE)


RED_SQUARES = {
    "a.ply": ply(
        "binary_little_endian", ("vertex", f"{XYZ}, {COLORS}", [[*p, 255, 0, 0] for p in SQUARE])
    ),
    "no faces.ply": ply(
        "ascii",
        ("vertex", f"{XYZ}, {COLORS}", [[*p, 255, 0, 0] for p in SQUARE]),
        ("face", INDICES, []),
    ),
    "a.obj": lines("v {} {} {} 1 0 0"),
    "a.glb": gltf_points().glb(),
    "a.xyz": lines("{} {} {} 255 0 0"),
    "names.xyz": "//X,Y,Z,R,G,B\r\n4\r\n" + lines("{}, {}.0, {},255,0,0\r\n"),
    "decimal commas.xyz": lines("{},0;{},0;{};255;0;0").encode("utf-16"),
    "spaces and commas.xyz": lines("{},0 {},0 {},0 255 0 0"),
    "intensity.xyz": "# a scan\n" + lines("{}\t{}\t{}\t-900\t255\t0\t0"),
    "pandas.xyz": ",x,y,z,r,g,b\n" + lines("7,{},{},{},1.0,0,0"),
    "any order.xyz": "# blue green red Z(m) Y(m) X(m)\n" + lines("0 0 65535 {2} {1} {0}"),
    "quoted.xyz": '"X";"Y";"Z";"Red";"Green";"Blue"\n'
    + lines('"{}";"{}";"{}";255;0;0')
    + ";;;;;\n",
    "normals.xyz": lines("{} {} {} 0 0 1 255 0 0"),
}


@pytest.mark.parametrize("name", RED_SQUARES)
def test_each_format_with_a_radius_and_with_the_usual_one(write, name):
    scene = raycast.load(path := write(name, RED_SQUARES[name]), radius=0.5)
    assert scene.spheres.tolist() == [[*point, 0.5] for point in SQUARE] and not scene.face_count
    assert scene.colors.values[scene.colors.index[:, 0]].tolist() == [[1, 0, 0, 1]] * 4
    with pytest.warns(RaycastWarning, match=r"4 point\(s\) are spheres of radius 2;"):
        assert raycast.load(path, radius="auto").spheres[:, 3].tolist() == [2] * 4


@pytest.mark.parametrize("name", ["a.ply", "a.obj", "a.glb"])
def test_a_mesh_file_gives_spheres_only_on_request(refused, name):
    refused(name, RED_SQUARES[name], "holds no surface: it has 4 vertices but no faces; .* radius")


def test_normals_are_not_colours(write):
    for text in lines("{} {} {} 0 0.6 0.8"), "x y z nx ny nz\n" + lines("{} {} {} 0 0 0.5"):
        assert raycast.load(write("a.xyz", text), radius=1).colors is None


def test_a_column_that_numbers_the_points(write):
    path = write("a.xyz", "id,easting,northing,height\n1,10.5,20.5,30.5")
    assert raycast.load(path, radius=1).spheres.tolist() == [[10.5, 20.5, 30.5, 1]]


def test_radii_in_the_file_count_unless_one_is_given(write):
    binary = ply("ascii", ("vertex", f"{XYZ}, float radius", [[0, 0, 0, 4]]))
    for path in write("a.xyz", "x y z radius\n0 0 0 4"), write("a.ply", binary):
        assert [raycast.load(path, radius=own).spheres[0, 3] for own in ("auto", 2)] == [4, 2]


def test_the_usual_radius_of_gltf_points_is_in_the_scenes_units(write):
    document = gltf_points()
    document["nodes"][0]["scale"] = [64, 64, 64]
    with pytest.warns(RaycastWarning, match="radius 130;"):
        assert raycast.load(write("a.glb", document.glb()), radius="auto").spheres[0, 3] == 130


@pytest.mark.parametrize("gap", ["nan,nan,nan", "#N/A,2,3", "NA,NA,NA", "1,,3", ",2,3", "1,2,"])
@pytest.mark.parametrize("place", [0, 1])
def test_points_that_are_missing_keep_the_others_places(write, gap, place):
    rows = ["0,0,0", "1,0,0"]
    rows.insert(place, gap)
    with pytest.warns(RaycastWarning, match="left out 1 point"):
        scene = raycast.load(write("a.xyz", "\n".join(rows)), radius=1)
    assert scene.source_face.tolist() == [1 - place, 2]


def test_gltf_points_beside_triangles(write):
    document = Gltf()
    document["meshes"][0]["primitives"].insert(
        0, {"attributes": {"POSITION": document.accessor(SQUARE)}, "mode": 0}
    )
    document["nodes"][0]["scale"] = [2, 2, 2]
    path = write("a.glb", document.glb())
    assert not len(raycast.load(path, radius="auto").spheres)
    scene = raycast.load(path, radius=0.25)
    assert scene.face_count == 1 and scene.spheres[2].tolist() == [4, 4, 0, 0.25]


def test_a_radius_is_never_ignored_in_silence(write):
    with pytest.warns(RaycastWarning, match="is not a point cloud"):
        raycast.load(write("a.obj", lines("v {} {} {}") + "f 1 2 3"), radius=1)
    for radius in 0, -1, np.nan, "big":
        with pytest.raises(InputError, match="radius"):
            raycast.load("a.xyz", radius=radius)


@pytest.mark.parametrize("comment", ["water", "", "# E = -76.4", "1 2 3"])
def test_a_molecule(read, comment):
    scene = read("a.xyz", f" 3\n{comment}\nO 0 0 0.12\nh1 0 0.76 -0.47\n1 0 -0.76 -0.47 0.4\n\n")
    assert scene.spheres.tolist() == [
        [0, 0, 0.12, 1.52],
        [0, 0.76, -0.47, 1.2],
        [0, -0.76, -0.47, 1.2],
    ]
    assert scene.colors.values[0, 0] > 0.7 > 0.1 > scene.colors.values[0, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 3\n4 5\n", "line 2: a point needs 3 coordinates"),
        ("1 2 3\n4 5 6 7\n", "line 2: the first point has 3 values"),
        ("1 2 3\n4 five 6\n", "line 2: 'five' is not a number"),
        ("x y z\n", "holds no points"),
        ("O 0 0 0\nH 1 0 0\n", "line 1: a molecule must start with its count"),
        ("5\n1 2 3\n", "promises 5 points, but 1 follow"),
        ("1,234.5 2,345.5 10.0\n", "line 1: a comma within a number may mark thousands"),
        ("1 2 3\n1,234 2,345 10\n", "line 2: a comma within a number may mark thousands"),
        ('x,y,z\n1,2,3\n"1,234.5",2,3\n', "line 3: there is a comma within a number"),
        ("x;y;z\n1 234,5;2;3\n", "line 2: there is a space within a number"),
        ("x,y,z\n1,234.5,2,3\n", "line 2: there are 4 values for the 3 names"),
        ("3\nwater\nO 0 0 0\n", "line 1: promises 3 atoms"),
    ],
)
def test_bad_lists(refused, text, message):
    refused("a.xyz", text, message)


@given(st.integers(0, 2**32), st.integers(2, 101), st.sampled_from([1, 2, 3]))
def test_the_spacing_is_the_median_distance_to_a_neighbour(seed, count, dimensions):
    points = np.random.default_rng(seed).normal(size=(count, 3)) * (np.arange(3) < dimensions)
    distances = np.linalg.norm(points[:, None] - points, axis=2) + np.diag([np.inf] * count)
    assert spacing(points) == pytest.approx(np.median(distances.min(axis=1)), rel=0.051)


def test_the_spacing_of_a_large_grid_with_doubles_and_of_one_place():
    assert spacing(np.indices((60, 60, 30)).reshape(3, -1).T.repeat(2, axis=0) * 0.25 + 5e6) == 0.25
    assert spacing(np.ones((5, 3))) == 1


def test_spheres_in_a_scene_file(read, write):
    write("cloud.ply", RED_SQUARES["a.ply"])
    head = "version = 1\n[[objects]]\n"
    own = (
        'spheres = [[0, 0, 0], [1, 0, 0]]\nradius = [1, 2]\ncolors = ["#ff0000", 0.5]\nscale = 2\n'
    )
    scene = read("s.toml", f'{head}{own}[[objects]]\nmesh = "cloud.ply"\nradius = 3')
    assert scene.spheres[:3].tolist() == [[0, 0, 0, 2], [2, 0, 0, 4], [0, 0, 0, 3]]
    assert scene.object_names == ("spheres", "cloud")
    assert scene.colors.values[:2].tolist() == [[1, 0, 0, 1], [0.5, 0.5, 0.5, 1]]
    for text, message in (
        ("spheres = [[0, 0, 0]]", r"objects\[0\].*radius"),
        ("spheres = [[0, 0, 0]]\nradius = -1", r"objects\[0\]: radius must be positive"),
        ("spheres = [[0, 0, 0]]\nradius = 1\nscale = [1, 2, 1]", "'spheres' holds spheres"),
    ):
        with pytest.raises(FileError, match=message):
            read("s.toml", head + text)


@pytest.mark.parametrize(
    ("text", "centre", "color"),
    [
        ("2\nx y z i\n1 2 3 40\n5 6 7 80\n", (1, 2, 3), None),
        ("1 2 3 255 0 0 255\n1 0 0 0 255 0 255\n", (1, 2, 3), (1, 0, 0, 1)),
        ("2\n-76.4 0.01\n8 1 2 3\n1 1 0 0\n", (1, 2, 3), ...),
    ],
)
def test_lists_that_look_like_other_lists(tmp_path, text, centre, color):
    (path := tmp_path / "a.xyz").write_text(text)
    with warnings.catch_warnings(action="ignore"):
        scene = raycast.load(path)
    assert tuple(scene.spheres[0, :3]) == centre
    assert color in (..., scene.colors and tuple(scene.colors.values[0]))
