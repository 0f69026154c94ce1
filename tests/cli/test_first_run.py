"""The example scenes, and the wait for the compiler."""

import os
import signal
import time
from pathlib import Path

import psutil
import pytest

import raycast
from raycast.cli import run
from raycast.cores import usable_cores

SCENES = Path(__file__).parents[2] / "scenes"
LOGGED = """
    import logging, sys
    from raycast.cli import main
    logging.getLogger("bvh.simd.cache").addHandler(logging.StreamHandler(sys.stdout))
    if __name__ == "__main__":
        main()
"""


def test_examples_are_listed_and_copied_but_never_over_a_file(capsys):
    assert run(["example"]) == 0
    listed = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert listed == sorted(path.stem for path in SCENES.glob("*.toml"))
    assert run(["example", "House"]) == 0
    assert Path("house.toml").read_bytes() == (SCENES / "house.toml").read_bytes()
    Path("house.toml").write_text("mine")
    assert run(["example", "house"]) == 2 and Path("house.toml").read_text() == "mine"
    assert run(["example", "house", "-o", "b.toml"]) == 0 and Path("b.toml").exists()


def test_an_example_is_an_input(capsys):
    assert run(["render", "example:cornell", "--size", "8x8", "--samples", "1"]) == 0
    assert Path("cornell.png").exists()
    assert run(["info", "example:../pyproject"]) == 2
    assert "there is no such example; they are cornell, forest" in capsys.readouterr().err
    Path("example:a.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3")
    assert raycast.load("example:a.obj").face_count == 1


@pytest.mark.skipif(usable_cores() < 2, reason="one core compiles alone")
def test_a_first_run_has_a_helper_and_a_second_compiles_nothing(script, tmp_path):
    Path("a.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3")
    line, cache = ["render", "a.obj", "--size", "16x16"], str(tmp_path / "cache")
    first, helpers = script(LOGGED, *line, NUMBA_CACHE_DIR=cache), set()
    for _ in first.stdout:
        helpers.update(psutil.Process(first.pid).children())
    assert first.wait() == 0 and len(helpers) == 1 and not helpers.pop().is_running()
    [notice] = first.stderr.read().splitlines()
    assert notice.startswith("Compiling") and "It is kept" in notice
    picture = Path("a.png").read_bytes()
    out, err = script(LOGGED, *line, NUMBA_CACHE_DIR=cache).communicate()
    assert out.startswith("Wrote a.png") and not err and Path("a.png").read_bytes() == picture


def test_the_notice_says_when_nothing_can_be_kept(script, tmp_path):
    source = """
        import raycast.cli, bvh.simd.cache
        def nowhere(function):
            raise RuntimeError("no locator available")
        bvh.simd.cache.caching.CompileResultCacheImpl = nowhere
        open("a.obj", "w").write("v 0 0 0")
        raycast.cli.run(["info", "a.obj"])
        print(raycast.cli.run(["compile"]))
    """
    out, err = script(source, NUMBA_CACHE_DIR=str(tmp_path / "empty")).communicate()
    assert out.splitlines()[-1] == "2"
    assert err.count("no folder can keep compiled code") == 2 and "It is kept" not in err


@pytest.mark.parametrize("seconds", [0, 2])
def test_ctrl_c_stops_compile_quietly(script, tmp_path, seconds):
    process = script(LOGGED, "compile", NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert process.stderr.readline().startswith("Compiling")
    time.sleep(seconds + 0.1)
    os.killpg(process.pid, signal.SIGINT)
    assert len(process.communicate()[1].strip().splitlines()) == 1 and process.returncode == 130


def test_compile_fails_if_nothing_is_kept(script, tmp_path):
    source = """
        import pathlib, raycast.cli, raycast.cli.rehearsals, bvh.simd.cache
        def full(path, data):
            raise OSError(28, "No space left on device")
        def job():
            pathlib.Path("a.obj").write_text("v 0 0 0\\nv 1 0 0\\nv 0 1 0\\nf 1 2 3")
            raycast.load("a.obj")
        bvh.simd.cache._write, raycast.cli.rehearsals.everything = full, lambda: [job]
        if __name__ == "__main__":
            raycast.cli.main()
    """
    process = script(source, "compile", NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    out, err = process.communicate()
    assert process.returncode == 2 and not out and "No space left on device" in err


def test_after_compile_the_usual_jobs_do_not(script):
    """It shares the cache with the other tests, which have done most of the work."""
    assert "The kernels are compiled" in script(LOGGED, "compile").communicate()[0]
    lines = [
        *(f"render example:{name} --size 16x16 --samples 1" for name in ("glass", "molecule")),
        "render example:table --size 16x16 --turntable 2 -o #.png -o #.mask.png -o a.coco.json",
        "render example:cornell --size 16x16 --samples 1 --look path --aperture 0.1",
        "check example:house --size 16x16",
        "lines example:cornell --fill",
    ]
    source = LOGGED.replace("main()", "[print(run(line.split())) for line in sys.argv[1:]]")
    out, err = script(source.replace("import main", "import run"), *lines).communicate()
    assert out.splitlines()[1::2] == ["0"] * len(lines) and not err, out
