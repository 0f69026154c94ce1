import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raycast import InputError
from raycast.parallel.schedules import ANYONE, SCHEDULES, deal, deal_finely
from raycast.parallel.task import Plan, Tile

sides = st.integers(1, 700)


@given(
    sides,
    sides,
    st.sampled_from(SCHEDULES),
    st.integers(1, 40),
    st.none() | st.tuples(st.integers(5, 300), st.integers(5, 300)),
    st.sampled_from([8192, 1 << 16, 1 << 21]),
)
def test_every_pixel_is_dealt_once(width, height, schedule, workers, size, largest):
    dealt = deal(Plan(width, height, {}, largest_tile=largest), schedule, workers, size)
    times = np.zeros((height + 1, width + 1), int)
    for tile in (tile for tiles in dealt.values() for tile in tiles):
        times[tile.window] += 1
        assert 0 < tile.width * tile.height <= (np.prod(size) if size else 2.5 * largest)
    np.testing.assert_array_equal(times, np.pad(np.ones((height, width)), (0, 1)))
    assert set(dealt) == {ANYONE} if schedule == "dynamic" else set(dealt) <= set(range(workers))


def test_p_rectangles_for_p_workers():
    dealt = deal(Plan(600, 400, {}), "rectangles", 6, None)
    assert dealt == {k: [Tile(k % 3 * 200, k // 3 * 200, 200, 200)] for k in range(6)}


def test_interleaved_tiles_make_a_chequerboard():
    dealt = deal(Plan(4, 2, {}), "interleaved", 2, (1, 1))
    assert [tile[:2] for tile in dealt[0]] == [(0, 0), (2, 0), (1, 1), (3, 1)]


def test_absurdly_many_tiles_are_refused():
    with pytest.raises(InputError, match="enlarge"):
        deal(Plan(8000, 4000, {}), "dynamic", 2, (1, 1))


@given(st.integers(1, 900), st.integers(1, 900), st.integers(2, 70), st.integers(1, 1 << 21))
def test_tapering_tiles_cover_each_pixel_once(width, height, workers, largest):
    covered = np.zeros((height, width), int)
    [tiles] = deal_finely(
        Plan(width, height, {}, (), 8, largest), "dynamic", workers, None
    ).values()
    for tile in tiles:
        covered[tile.window] += 1
    assert (covered == 1).all() and sum(own.width * own.height for own in tiles) == covered.size
