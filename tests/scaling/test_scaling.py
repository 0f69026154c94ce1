import csv
import dataclasses
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import quantile_test

import raycast
from raycast import Camera, FileError, InputError, RaycastWarning, ScalingReport, shapes
from raycast.cores import usable_cores
from raycast.parallel.jobs import Timing
from raycast.parallel.schedules import deal, deal_finely
from raycast.parallel.task import Plan, Tile
from raycast.rendering.task import FrameTask
from raycast.scaling import machine
from raycast.scaling.measure import Sample, summarise
from raycast.scaling.predict import Costs, fit_costs, replay
from raycast.scaling.statistics import fit_laws, median_interval

SCENE = shapes.torus()
CAMERA = Camera.framing(SCENE, width=256, height=128)
pytestmark = pytest.mark.filterwarnings(
    "ignore:(the machine was busy|even . unrelated|.*hyper-threads|some runs)"
)
QUICK = {"warmups": 1, "repeats": 2}


def frame(seconds, *spans):
    timings = [Timing(Tile(k, 0, 1, 1), *span) for k, span in enumerate(spans)]
    return Sample(seconds, 0.0, timings, True)


def test_the_figures_of_a_worked_run():
    spans = (0, 1, 4), (0, 5, 8), (1, 1, 3)
    figures = summarise(
        [frame(11, *spans), frame(10, *spans), frame(15, *spans)],
        [frame(22), frame(16), frame(27)],
        2,
        [[frame(8)] * 3, [frame(5), frame(4), frame(9)]],
    )
    expected = {"seconds": 10, "median_seconds": 11, "max_seconds": 15, "stdev_seconds": 7**0.5}
    expected |= {"speedup": 1.6, "efficiency": 0.8, "karp_flatt": 0.25, "imbalance": 0.5}
    expected |= {"compute_seconds": 4, "transfer_seconds": 1.5, "idle_seconds": 4.5}
    expected |= {"median_speedup": 1.8, "median_speedup_low": 1.6, "median_speedup_high": 2}
    expected |= {"median_low_seconds": 10, "median_high_seconds": 15, "ceiling": 1.6}
    assert {name: figures[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("schedule", "size", "seconds"),
    [("rectangles", None, 10), ("interleaved", (1, 1), 8), ("dynamic", (1, 1), 6)],
)
def test_replaying_a_lopsided_row(schedule, size, seconds):
    """Of the costs 6, 4, 0 | 0, 2, 0 one worker gets the first three, every other, or the 6."""
    costs = Costs(np.array([[6.0, 4, 0, 0, 2, 0]]), np.arange(7), np.arange(2), 0, 0, 0)
    assert replay(costs, deal(Plan(6, 1, {}), schedule, 2, size), 2) == seconds


def test_the_parent_limits_many_workers_of_a_cluster():
    costs = Costs(np.ones((1, 100)), np.arange(101), np.arange(2), 0.5, 0.1, 3)
    dealt = deal(Plan(100, 1, {}), "dynamic", 1000, (1, 1))
    assert replay(costs, dealt, 1000) == pytest.approx(9.9 + 1.5 + 3)


def test_a_tiles_fixed_cost_is_told_from_its_pixels():
    fine = frame(15, (0, 0, 2), (0, 2, 6), (0, 6, 15))
    whole = Sample(13, 0.0, [Timing(Tile(0, 0, 3, 1), 0, 0, 13)], True)
    costs = fit_costs([fine], [whole], is_remote=False)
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
        ("2", "measured"),
        ("2", "predicted"),
    }
    assert float(rows[3]["seconds"]) == ScalingReport.load(folder).runs[3]["seconds"]
    page = (folder / "index.html").read_text()
    assert (
        page.count('src="data:image/png')
        == page.count("src=")
        == len(list(folder.glob("*.png")))
        == 6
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


@pytest.mark.parametrize("text", ["[]", "{", '{"version": 1}', '{"version": 3}', "[" * 100000])
def test_other_files_are_refused(text, tmp_path):
    (tmp_path / "results.json").write_text(text)
    with pytest.raises(FileError, match=r"results\.json"):
        ScalingReport.load(tmp_path)


@pytest.mark.parametrize(
    "options",
    [
        {"workers": [0]},
        {"modes": []},
        {"schedules": "x"},
        {"repeats": 0},
        {"repeats": 10**9},
        {"tile_sizes": [1], "workers": [4]},
    ],
)
def test_bad_options(options):
    with pytest.raises(InputError):
        raycast.scale(SCENE, CAMERA, **options)


def test_on_one_machine_more_workers_are_never_predicted_to_be_much_slower():
    costs = Costs(
        np.full((17, 30), 1e-4), np.arange(31) * 64, np.arange(18) * 64, 1e-4, 0, 3e-4, 2e-5
    )
    plan = Plan(1920, 1088, {})
    times = [replay(costs, deal_finely(plan, "dynamic", k, None), k) for k in 2 ** np.arange(11)]
    assert (
        all(later < 1.2 * min(times[:k]) for k, later in enumerate(times) if k)
        and times[0] > 15 * times[6]
    )


@pytest.mark.parametrize("count", [6, 10, 37, 400])
def test_the_median_s_interval_is_scipy_s(count):
    values = np.random.default_rng(count).exponential(size=count)
    assert median_interval(values) == tuple(quantile_test(values).confidence_interval(0.95))


@pytest.mark.parametrize(("sigma", "kappa"), [(0.1, 0), (0.05, 0.002)])
def test_the_laws_are_found_again(sigma, kappa):
    series = {"mode": "strong", "executor": "process", "schedule": "dynamic", "tile_size": "auto"}
    runs = [
        series
        | {
            "workers": p,
            "oversubscribed": p > 8,
            "speedup": p / (1 + sigma * (p - 1) + kappa * p * (p - 1)) if p <= 8 else 1,
        }
        for p in (1, 2, 4, 8, 16)
    ]
    amdahl, universal = fit_laws(runs)
    assert (universal["sigma"], universal["kappa"], universal["points"]) == pytest.approx(
        (sigma, kappa, 3)
    )
    assert amdahl["kappa"] == 0 and (kappa or amdahl["sigma"] == pytest.approx(sigma))


def test_a_stopped_experiment_goes_on_and_outdated_plots_are_removed(folder, tmp_path):
    def stop(_):
        if len(ScalingReport.load(tmp_path).runs) == 2:
            raise KeyboardInterrupt

    ScalingReport.load(folder).save(tmp_path)
    options = {
        "workers": 2,
        "modes": ["strong", "frames"],
        "schedules": "dynamic",
        "frames": 5,
        "name": "ring",
    } | QUICK
    with pytest.raises(KeyboardInterrupt):
        raycast.scale(SCENE, CAMERA, tmp_path, progress=stop, **options)
    first = ScalingReport.load(tmp_path).runs
    report = raycast.scale(SCENE, CAMERA, tmp_path, **options)
    assert report.runs[:2] == first and len(report.runs) == 4 and report.identical
    assert "scene: ring" in str(report) and report.runs[3]["ceiling"] > 0
    assert (tmp_path / "frames.png").exists() and not (tmp_path / "weak.png").exists()
    assert raycast.scale(SCENE, CAMERA, tmp_path, **options).runs[0] != first[0]


def test_a_worker_that_dies_is_reported(monkeypatch, tmp_path):
    draw, parent = FrameTask.draw, os.getpid()

    def deadly(self, resources, tile, out):
        if os.getpid() != parent and not (tmp_path / "once").exists():
            (tmp_path / "once").touch()
            os.kill(os.getpid(), 9)
        return draw(self, resources, tile, out)

    monkeypatch.setattr(FrameTask, "draw", deadly)
    with pytest.warns(RaycastWarning) as caught:
        report = raycast.scale(
            SCENE,
            CAMERA,
            workers=2,
            modes="strong",
            schedules="dynamic",
            warmups=1,
            repeats=2,
            start_method="fork",
        )
    assert report.identical and any("died" in str(own.message) for own in caught)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells")
def test_a_busy_machine_and_hyper_threads_are_noticed(script, tmp_path, monkeypatch):
    assert script("print(flush=True)\nwhile True: pass").stdout.readline()
    for core in os.sched_getaffinity(0):
        (folder := tmp_path / f"cpu{core}/topology").mkdir(parents=True)
        (folder / "thread_siblings_list").write_text("0-999")
    monkeypatch.setattr(machine, "_CPUS", tmp_path)
    run = {"workers": 2, "oversubscribed": False, "executor": "process", "ceiling": 1.1}
    busy, threads, ceiling = machine.doubts(
        machine.hardware(), [run | {"other_work": machine.other_work()}]
    )
    assert "busy" in busy and "hyper-threads" in threads and "only 1.10 times" in ceiling


def test_version_2_opens():
    report = ScalingReport.load(Path(__file__).with_name("results-version-2.json"))
    assert report.runs[1]["median_speedup_low"] <= report.runs[1]["median_speedup"] and report.fits
