import csv
import dataclasses
import sys
from pathlib import Path

import numpy as np
import pytest

import raycast
from raycast import Camera, FileError, InputError, RaycastWarning, ScalingReport, shapes
from raycast.cores import usable_cores
from raycast.parallel.jobs import Timing
from raycast.parallel.schedules import deal
from raycast.parallel.task import Plan, Tile
from raycast.rendering.task import FrameTask
from raycast.scaling.measure import Sample, summarise
from raycast.scaling.predict import Costs, fit_costs, replay

SCENE = shapes.torus()
CAMERA = Camera.framing(SCENE, width=256, height=128)
QUICK = {"warmups": 1, "repeats": 2}


def frame(seconds, *spans):
    timings = [Timing(Tile(k, 0, 1, 1), *span) for k, span in enumerate(spans)]
    return Sample(seconds, 0.0, timings, True)


def test_the_figures_of_a_worked_run():
    spans = (0, 1, 4), (0, 5, 8), (1, 1, 3)
    figures = summarise([frame(11, *spans), frame(10, *spans), frame(15, *spans)], [frame(16)], 2)
    expected = {"seconds": 10, "median_seconds": 11, "max_seconds": 15, "stdev_seconds": 7**0.5}
    expected |= {"speedup": 1.6, "efficiency": 0.8, "karp_flatt": 0.25, "imbalance": 0.5}
    expected |= {"compute_seconds": 4, "transfer_seconds": 1.5, "idle_seconds": 4.5}
    assert {name: figures[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("schedule", "size", "seconds"),
    [("rectangles", None, 10), ("interleaved", (1, 1), 8), ("dynamic", (1, 1), 6)],
)
def test_replaying_a_lopsided_row(schedule, size, seconds):
    """Of the costs 6, 4, 0 | 0, 2, 0 one worker gets the first three, every other, or the 6."""
    costs = Costs(np.array([[6.0, 4, 0, 0, 2, 0]]), np.arange(7), np.arange(2), 0, 0, 0)
    assert replay(costs, deal(Plan(6, 1, {}), schedule, 2, size), 2) == seconds


def test_the_parent_limits_many_workers():
    costs = Costs(np.ones((1, 100)), np.arange(101), np.arange(2), 0.5, 0.1, 3)
    dealt = deal(Plan(100, 1, {}), "dynamic", 1000, (1, 1))
    assert replay(costs, dealt, 1000) == pytest.approx(9.9 + 1.5 + 3)


def test_a_tiles_fixed_cost_is_told_from_its_pixels():
    fine = frame(15, (0, 0, 2), (0, 2, 6), (0, 6, 15))
    whole = Sample(13, 0.0, [Timing(Tile(0, 0, 3, 1), 0, 0, 13)], True)
    costs = fit_costs([fine], [whole], in_parent=True)
    assert costs.per_tile == 1 and costs.cells[0] == pytest.approx([1, 3, 8])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab") / "new"
    options = {"workers": [2, usable_cores() + 1], "executors": ["thread", "process"]}
    raycast.scale(SCENE, CAMERA, folder, tile_sizes=[None, 32], **options, **QUICK)
    return folder


def test_every_combination_is_measured(folder):
    report = ScalingReport.load(folder)
    assert report.identical and report.hardware["usable_cores"] == usable_cores()
    assert len(report.runs) == 2 * 2 * 5 * len({1, 2, usable_cores() + 1})
    for run in report.runs:
        pixels = 256 * 128 * (run["workers"] if run["mode"] == "weak" else 1)
        assert sum(tile[2] * tile[3] for tile in run["tiles"]) == pytest.approx(pixels, 0.01)
        assert run["oversubscribed"] == (run["workers"] > usable_cores())
    assert max(row["workers"] for row in report.predictions) == 1024


def test_the_files(folder):
    rows = list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
    assert {(row["version"], row["kind"]) for row in rows} == {
        ("1", "measured"),
        ("1", "predicted"),
    }
    assert float(rows[3]["seconds"]) == ScalingReport.load(folder).runs[3]["seconds"]
    page = (folder / "index.html").read_text()
    assert (
        page.count('src="data:image/png')
        == page.count("src=")
        == len(list(folder.glob("*.png")))
        == 5
    )


def test_without_matplotlib_and_with_hostile_text(folder, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    report = dataclasses.replace(ScalingReport.load(folder), hardware={"processor": "=<script>"})
    with pytest.warns(RaycastWarning, match=r'pip install "\.\[plot\]"'):
        report.save(tmp_path)
    assert "<script>" not in (tmp_path / "index.html").read_text()
    assert ",'=<script>" in (tmp_path / "results.csv").read_text()


def test_a_run_with_another_frame_is_noticed(monkeypatch):
    draw = FrameTask.draw

    def faulty(self, resources, tile, out):
        work = draw(self, resources, tile, out)
        out["face"][0, 0] += tile.left > 0
        return work

    monkeypatch.setattr(FrameTask, "draw", faulty)
    report = raycast.scale(SCENE, CAMERA, workers=2, modes="strong", executors="thread", **QUICK)
    assert not report.identical and "DIFFER" in str(report)


def test_version_1_opens(tmp_path):
    report = ScalingReport.load(Path(__file__).with_name("results-version-1.json"))
    assert [run["workers"] for run in report.runs] == [1, 2] and report.job["triangles"] == 12
    report.save(tmp_path)
    assert ScalingReport.load(tmp_path) == report


@pytest.mark.parametrize("text", ["[]", "{", '{"version": 1}', '{"version": 2}', "[" * 100000])
def test_other_files_are_refused(text, tmp_path):
    (tmp_path / "results.json").write_text(text)
    with pytest.raises(FileError, match=r"results\.json"):
        ScalingReport.load(tmp_path)


@pytest.mark.parametrize(
    "options", [{"workers": [0]}, {"modes": []}, {"schedules": "x"}, {"repeats": 0}]
)
def test_bad_options(options):
    with pytest.raises(InputError):
        raycast.scale(SCENE, CAMERA, **options)
