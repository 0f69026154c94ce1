"""The kernel cache, on a package of two small files."""

import fcntl

import pytest

MAIN = """
    import logging, sys
    logging.basicConfig(level="INFO", stream=sys.stdout, format="%(message)s")
    from toy.outer import answer
    print(answer(20))
"""


@pytest.fixture
def toy(tmp_path):
    (folder := tmp_path / "toy").mkdir()
    (folder / "__init__.py").touch()
    (folder / "inner.py").write_text(
        "from bvh.simd.jit import inline\n@inline\ndef step(x): return x + 1"
    )
    (folder / "outer.py").write_text(
        "from bvh.simd.jit import kernel\nfrom toy.inner import step\n"
        "@kernel\ndef answer(x): return 2 * step(x)"
    )
    return folder


@pytest.fixture
def run(script, toy):
    return lambda source=MAIN, **more: script(
        source, NUMBA_CACHE_DIR="", PYTHONDONTWRITEBYTECODE="1", **more
    )


COMPILED = "compiling toy.outer.answer\n"


def test_a_change_in_another_file_is_noticed(run, toy):
    assert run().communicate() == (COMPILED + "42\n", "")
    assert run().communicate() == ("42\n", "")
    (toy / "inner.py").write_text((toy / "inner.py").read_text().replace("+ 1", "+ 2"))
    assert run().communicate() == (COMPILED + "44\n", "")
    assert len(list(toy.rglob("*.nbc"))) == 1


def test_a_damaged_file_is_replaced(run, toy):
    run().communicate()
    [path] = toy.rglob("*.nbc")
    path.write_bytes(path.read_bytes()[:100])
    assert run().communicate() == (COMPILED + "42\n", "")
    assert run().communicate() == ("42\n", "")


def test_no_folder_is_writable(run, toy, tmp_path):
    """Files stand where the folders would go, which stops root too."""
    (toy / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    for _ in range(2):
        process = run(HOME=str(home), XDG_CACHE_HOME=str(home))
        assert process.communicate() == (COMPILED + "42\n", "")


def test_four_processes_start_on_an_empty_cache(run, toy):
    counting = MAIN + "    print(len(answer.stats.cache_misses))\n"
    outputs = [own.communicate()[0] for own in [run(counting) for _ in range(4)]]
    assert sorted(own.split()[-2:] for own in outputs) == [["42", "0"]] * 3 + [["42", "1"]]
    assert run().communicate() == ("42\n", "")
    assert [path.suffix for path in (toy / "__pycache__").iterdir()] == [".nbc"]


def test_a_read_only_folder_is_read(run, toy):
    """Root may write anywhere, so the refusal is Numba's own test for a folder."""
    run().communicate()
    read_only = """
    import numba.core.caching
    def refuse(locator):
        raise PermissionError
    numba.core.caching._CacheLocator.ensure_cache_path = refuse"""
    assert run(read_only + MAIN).communicate() == ("42\n", "")


def test_a_full_disk_is_told_of_and_leaves_nothing(run, toy):
    full = """
    import resource, signal
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"""
    out, err = run(full + MAIN).communicate()
    assert out == COMPILED + "42\n" and "cannot be kept in" in err and "too large" in err
    assert not list((toy / "__pycache__").iterdir())


def test_a_lock_that_is_never_released_only_delays(run, toy):
    run().communicate()
    [path] = toy.rglob("*.nbc")
    path.unlink()
    impatient = "\n    import bvh.simd.cache; bvh.simd.cache._PATIENCE = 0.2"
    with open(f"{path}.lock", "wb") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert run(impatient + MAIN).communicate() == (COMPILED + "42\n", "")
