"""SVG files, read back as XML."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest

import raycast
from raycast import Camera, save_svg, shapes
from raycast.frame.drawing import Drawing

CAMERA = Camera.look_at((5, 4, 3), (0, 0, 0), width=400, height=300)


def drawing(visible=(), hidden=(), **fill):
    segments = np.array([*visible, *hidden], float).reshape(-1, 2, 2)
    count = len(segments)
    seen, kind = np.arange(count) < len(visible), np.full(count, "crease")
    return Drawing(CAMERA, segments, np.zeros((count, 2, 3)), seen, kind, **fill)


@pytest.fixture
def saved(tmp_path):
    def save(drawn, **options):
        save_svg(drawn, tmp_path / "out.svg", **options)
        return ElementTree.parse(tmp_path / "out.svg").getroot()

    return save


def polylines(root, name):
    """The points of each subpath in a group, in pixels."""
    scale = float(root.find(f".//*[@class='{name}']/..").get("transform")[len("scale(") : -1])
    data = "".join(path.get("d") for path in root.find(f".//*[@class='{name}']"))
    steps = (np.array(re.findall(r"-?\d+", part), int) for part in data.split("M")[1:])
    return [(step.reshape(-1, 2).cumsum(axis=0) * scale).round(6).tolist() for step in steps]


def unordered(lines):
    return sorted(min(line, line[::-1]) for line in lines)


def test_hidden_lines_are_dashed_beneath_or_left_out(saved):
    both = drawing([[(10.5, 20.25), (390, 7)]], [[(5, 6), (7, 280)]])
    root = saved(both)
    assert root.get("viewBox") == "0 0 400 300"
    assert unordered(polylines(root, "visible")) == [[[10.5, 20.25], [390, 7]]]
    assert unordered(polylines(root, "hidden")) == [[[5, 6], [7, 280]]]
    groups = root.findall(".//*[@class]")
    assert ["stroke-dasharray" in group.attrib for group in groups] == [True, False]
    groups = saved(both, hidden="none").findall(".//*[@class]")
    assert [group.get("class") for group in groups] == ["visible"]


def test_segments_are_chained_in_any_order_and_direction(saved):
    a, b, c, d = [10, 10], [50, 20], [60, 70], [20, 90]
    assert unordered(polylines(saved(drawing([], [[c, b], [c, d], [a, b]])), "hidden")) == [
        [a, b, c, d]
    ]


@pytest.mark.parametrize("step", [(1, 0), (0, 1), (2, 1), (1, -1)])
def test_each_stretch_of_a_line_is_drawn_once(saved, step):
    def at(*ranges):
        return [(np.outer(pair, step) + 100).tolist() for pair in ranges]

    root = saved(drawing(at((30, 20), (25, 40)), at((0, 50), (60, 10), (20, 40), (70, 80))))
    assert unordered(polylines(root, "visible")) == at((20, 40))
    assert unordered(polylines(root, "hidden")) == at((0, 20), (40, 60), (70, 80))


def test_the_front_view_of_a_cube_is_one_square(saved):
    camera = Camera.orthographic((0, 0, 5), (0, 0, 0), view_height=4, width=100, height=100)
    root = saved(raycast.line_drawing(shapes.box(2), camera))
    [square] = polylines(root, "visible")
    assert sorted(square[1:]) == [[25, 25], [25, 75], [75, 25], [75, 75]]
    assert polylines(root, "hidden") == []


def test_fills_keep_their_order_and_have_outlines_of_their_colour(saved):
    corners = np.random.default_rng(0).integers(0, 300, (13, 2))
    color = np.array([(255, 0, 16), (255, 0, 16), (1, 2, 3), (255, 0, 16)], np.uint8)
    filled = drawing(
        corners=corners, starts=np.array([0, 3, 7, 10, 13]), face=np.arange(4), color=color
    )
    root = saved(filled)
    assert polylines(root, "fill") == [part.tolist() for part in np.split(corners, [3, 7, 10])]
    paints = [(path.get("fill"), path.get("stroke")) for path in root.find(".//*[@class='fill']")]
    assert paints == [(paint, paint) for paint in ("#ff0010", "#010203", "#ff0010")]


def test_a_sheet_has_two_panes_in_a_row_and_labels_stay_text(saved):
    labels = ["top", "<script>&amp;\"'é]]>", "a\0\ud800b"]
    root = saved({label: drawing() for label in labels})
    assert root.get("viewBox") == "0 0 800 600"
    panes = root.findall("{*}g")
    places = ["translate(0 0)", "translate(400 0)", "translate(0 300)"]
    assert [pane.get("transform") for pane in panes] == places
    assert [pane.find("{*}text").text for pane in panes] == [*labels[:2], "a\ufffd\ufffdb"]


@pytest.mark.parametrize(
    ("drawn", "hidden"), [(drawing(), "dotted"), ({}, "none"), ({"a": 1}, "none"), (None, "none")]
)
def test_bad_input_leaves_the_file_alone(tmp_path, drawn, hidden):
    (tmp_path / "old.svg").write_text("old")
    with pytest.raises(raycast.InputError):
        save_svg(drawn, tmp_path / "old.svg", hidden=hidden)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_missing_folder(tmp_path):
    with pytest.raises(raycast.FileError, match="does not exist"):
        save_svg(drawing(), tmp_path / "missing" / "out.svg")
