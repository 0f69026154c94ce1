"""Data sets on disk: masks, COCO, BOP, and files that are named after their cameras."""

import json
import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose, assert_array_equal
from pycocotools import mask as coco_masks
from pycocotools.coco import COCO
from scipy.spatial.distance import pdist

import raycast
from raycast import Camera, FileError, Node, Scene, shapes
from raycast.cli import run
from raycast.dataset.coco import run_lengths
from raycast.dataset.models import diameter
from raycast.dataset.patches import Patch
from raycast.formats.output.pictures import write_png
from raycast.rendering.names import safe_name
from tests.dataset.test_labels import CAMERAS, heap
from tests.formats.cameras.writers import colmap_text
from tests.shading.stage import card

pytestmark = pytest.mark.filterwarnings("ignore:__array__ implementation")  # in pycocotools
VIEWS = raycast.turntable(
    Camera.look_at((0.5, 0.6, 3.5), (0, 0, 0), width=70, height=50), (0.5, 0, 0), 4
)
SAMPLE = Path(__file__).parent / "samples/labels-version-1"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def job(outputs, cameras=VIEWS, scene=None, **options):
    with raycast.Renderer(scene or Scene.from_nodes(heap(spheres=False)), 1) as renderer:
        return raycast.render_to_files(renderer, cameras, outputs, **options)


def image(path):
    return cv2.imread(str(path), cv2.IMREAD_UNCHANGED)


def document(path):
    return json.loads(Path(path).read_text())


def contents(folder):
    files = (own for own in Path(folder).rglob("[!.]*") if own.is_file())
    return {own.relative_to(folder): own.read_bytes() for own in files}


@given(arrays(bool, array_shapes(min_dims=2, max_dims=2)), st.integers(1, 40))
def test_run_lengths_are_those_of_pycocotools(mask, zoom):
    mask = mask.repeat(zoom, axis=0)
    expected = coco_masks.encode(np.asfortranarray(mask, np.uint8))["counts"].decode()
    assert run_lengths(Patch.of(0, 0, mask), *mask.shape)["counts"] == expected


@pytest.mark.parametrize(
    ("kind", "shape"), [("u2", (1100, 1000)), ("u1", (1, 1)), ("u1", (5, 3, 3)), ("u1", (3, 5, 4))]
)
def test_opencv_reads_our_png_files(kind, shape):
    pixels = np.random.default_rng(0).integers(0, 1 << 16, shape).astype(kind)
    with open("a.png", "wb") as file:
        write_png(pixels, file)
    assert_array_equal(
        image("a.png"), pixels[..., [2, 1, 0, 3][: shape[2]]] if shape[2:] else pixels
    )


def test_coco_and_masks_give_back_the_frames():
    scene = Scene.from_nodes(heap())
    job(["set/rgb/#.jpg", "set/#.mask.png", "set/labels.coco.json"], scene=scene)
    coco = COCO("set/labels.coco.json")
    assert [own["name"] for own in coco.cats.values()][:2] == ["part", "part/l"]
    for index, camera in enumerate(VIEWS):
        objects, labels = raycast.render(scene, camera).object, raycast.annotate(scene, camera)
        assert_array_equal(image(f"set/{index}.mask.png"), np.uint16(objects + 1), strict=True)
        assert coco.imgs[index]["file_name"] == f"rgb/{index}.jpg"
        for own, label in zip(
            coco.imgToAnns[index], [k for k in labels if k.visible_fraction], strict=True
        ):
            assert_array_equal(coco.annToMask(own), objects == own["object"])
            assert_array_equal(coco_masks.decode(own["full_segmentation"]), label.full_mask)
            assert own["bbox"] == coco_masks.toBbox(own["segmentation"]).tolist()
            assert own["area"] == coco_masks.area(own["segmentation"])


def test_a_stopped_job_ends_with_all_of_its_labels():
    def outputs(folder):
        return [f"{folder}/{name}" for name in ("#.mask.png", "a.coco.json", "scene_gt.json")]

    def stop(_):
        if Path("b/1.mask.png").exists():
            raise KeyboardInterrupt

    job(outputs("a"))
    with pytest.raises(KeyboardInterrupt):
        job(outputs("b"), progress=stop)
    assert not Path("b/a.coco.json").exists()
    assert 0 < job(outputs("b")) < 4 and contents("a") == contents("b")
    Path("b/mask/000001_000000.png").write_bytes(b"spoilt")
    notes = Path("b/.a.coco.json.notes")
    notes.write_text(notes.read_text().replace("area", "aria", 1)[:-9])
    assert job(outputs("b")) == 3 and contents("a") == contents("b")
    assert job(outputs("b"), VIEWS[::-1]) == 4 and job(outputs("b"), VIEWS[::-1]) == 0


def test_a_stored_job_goes_on():
    shutil.copytree(SAMPLE, "set")
    camera = Camera([[0, 0, 2], [0] * 3, [0] * 3, [-1, 1, -1], [0.25, 0, 0], [0, -0.25, 0]], 8, 8)
    Path("set/a.coco.json").unlink()
    assert job("set/a.coco.json", [camera], card(-1, 1, bottom=0, top=1)) == 0
    assert document("set/a.coco.json") == document(SAMPLE / "a.coco.json")


def test_a_bop_scene_is_whole_and_renders_again():
    scene = Scene.from_nodes(heap(spheres=False))
    job("a/scene_gt.json", scene=scene)
    truth, infos, sensors = (document(f"a/scene_{own}.json") for own in ("gt", "gt_info", "camera"))
    for index, camera in enumerate(VIEWS):
        frame, key = raycast.render(scene, camera), str(index)
        depth, unit = image(f"a/depth/{index:06}.png"), sensors[key]["depth_scale"]
        assert_allclose(depth * unit, np.where(frame.face < 0, 0, frame.depth), atol=0.51 * unit)
        grid = camera.ray_grid - np.outer([0, 0, 0, 1, 0, 0], (70, 50) @ camera.ray_grid[4:])
        wide = {own.object: own for own in raycast.annotate(scene, Camera(grid, 210, 150))}
        for k, (label, info) in enumerate(
            zip(raycast.annotate(scene, camera), infos[key], strict=True)
        ):
            assert_array_equal(image(f"a/mask/{index:06}_{k:06}.png"), 255 * label.full_mask)
            assert_array_equal(image(f"a/mask_visib/{index:06}_{k:06}.png"), 255 * label.mask)
            assert info["px_count_all"] == wide[label.object].full_mask.sum()
            turn = np.reshape(truth[key][k]["cam_R_m2c"], (3, 3))
            assert_allclose(
                [*(turn @ turn.T).flat, np.linalg.det(turn)], [*np.eye(3).flat, 1], atol=1e-9
            )
    assert any(
        own["px_count_all"] > own["px_count_valid"] for each in infos.values() for own in each
    )
    assert run(["render", "a", "-o", "b/scene_gt.json", "-o", "c/{name}.mask.png"]) == 0
    for path in Path("a").glob("mask*/*"):
        assert_array_equal(image(Path("b", *path.parts[1:])), image(path))
    again = document("b/scene_gt.json")["2"]
    assert [own["obj_id"] for own in again] == [own["obj_id"] for own in truth["2"]]
    assert_allclose(*([own["cam_t_m2c"] for own in each] for each in (again, truth["2"])))
    assert run(["render", "a/scene_gt.json", "-o", "a/scene_gt.json"]) != 0


def test_copies_share_a_bop_model_and_other_programs_files_are_kept():
    job("a/scene_gt.json", scene=Scene.from_nodes([Node("a", shapes.box(2))] * 2))
    expected = {
        "diameter": 12**0.5,
        **{f"{k}_{x}": v for k, v in (("min", -1), ("size", 2)) for x in "xyz"},
    }
    assert document("a/models/models_info.json") == {"1": pytest.approx(expected)}
    Path("a/.scene_gt.json.notes").unlink()
    for folder, options, message in (
        ("a", {}, "may be another program"),
        ("b", {"cameras": [CAMERAS["lens"]]}, "only pinhole cameras"),
        ("b", {"scene": Scene.from_nodes(heap())}, "true spheres"),
    ):
        with pytest.raises(FileError, match=message):
            job(f"{folder}/scene_gt.json", **options)


@given(st.integers(0, 99), st.integers(2, 3000))
def test_a_model_s_diameter(seed, count):
    points = np.random.default_rng(seed).normal(size=(count, 3))
    assert diameter(points) == pytest.approx(pdist(points).max())


@given(st.text(st.sampled_from("./\\:a \0\n\x1b#")))
def test_a_name_cannot_leave_the_folder(name):
    safe = safe_name(name)
    assert safe.isprintable() and not set(safe) & set("\\:")
    assert all(part.strip(". ") for part in safe.split("/"))


def test_files_are_named_after_their_cameras():
    names = "../../up.JPG", "/etc/x.depth", r"C:\b\##.png", "nul"
    job("set/{name}.png", dict(zip(names, VIEWS, strict=True)))
    assert {*map(str, contents("set"))} == {"up.png", "etc/x.depth.png", "b/##.png", "_nul.png"}
    assert image("set/etc/x.depth.png").ndim == 3
    Path("set/photo.png").write_bytes(b"mine")
    Path("set/link").symlink_to(Path.cwd())
    for names, message in (
        (["a.jpg", "A.png"], "share a file"),
        (["photo.png"], "photograph"),
        (["link/a"], "leads out"),
    ):
        with pytest.raises(FileError, match=message):
            job("set/{name}.png", dict.fromkeys(names, VIEWS[0]))
    assert Path("set/photo.png").read_bytes() == b"mine"
    Path("set/up.png").write_bytes(b"mine too")
    with pytest.raises(FileError, match="photograph"):
        job("set/{name}.png", {"up": VIEWS[0]})
    Path("set/a.coco.json").write_text("{}")
    with pytest.raises(FileError, match="another program's labels"):
        job("set/a.coco.json")


def test_bop_s_numbers_are_kept_and_scenes_go_by_their_keys():
    box = shapes.box()
    scenes = {
        "3": Scene.from_nodes([Node("obj_000009", box), Node("table", shapes.plane(3))]),
        "17": Scene.from_nodes([Node("obj_000000", box, transform=np.diag([1.02] * 3 + [1]))]),
    }
    cameras = {"17": VIEWS[0], "3": VIEWS[1].resized(40, 60)}
    job(["a/scene_gt.json", "a/a.coco.json", "a/{name:06}.mask.png"], cameras, scenes=scenes)
    truth, coco = document("a/scene_gt.json"), COCO("a/a.coco.json")
    assert [[own["obj_id"] for own in truth[key]] for key in scenes] == [[9, 100_000], [0]]
    assert document("a/models/models_info.json")["0"]["size_x"] == pytest.approx(1.02)
    assert [(k["image_id"], k["category_id"]) for k in coco.anns.values()] == [
        (17, 0),
        (3, 9),
        (3, 10),
    ]
    assert (
        image("a/000003.mask.png").shape == (60, 40) and raycast.load_bop("a")[0]["3"].width == 40
    )
    with pytest.warns(raycast.RaycastWarning, match="from another job"):
        job("a/scene_gt.json", VIEWS[:1])


def test_one_command():
    for name, text in colmap_text().items():
        Path(name).write_text(text, "utf-8")
    source = str(Path(__file__).parents[2] / "scenes/table.toml")
    outputs = "-o set/{name}.depth16.png -o set/labels.coco.json -o set/#.flo"
    assert run(["render", source, *f"--cameras . --size 64x48 {outputs}".split()]) == 0
    assert [own["file_name"] for own in COCO("set/labels.coco.json").imgs.values()] == [
        "a/é 1.jpg",
        "17",
    ]
    one = [
        "render",
        source,
        "--calibration",
        ".",
        "--size",
        "64x48",
        "-o",
        "a.depth16.png",
        "-o",
        "a.coco.json",
    ]
    assert run(one) != 0 and run([*one, "--camera", "17"]) == 0
    assert_array_equal(image("a.depth16.png"), image("set/a/é 1.depth16.png"))
    assert 2 * len(COCO("a.coco.json").anns) == len(COCO("set/labels.coco.json").anns) > 0
