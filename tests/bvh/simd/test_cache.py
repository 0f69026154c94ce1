"""The kernel cache, on a package of two small files."""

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
