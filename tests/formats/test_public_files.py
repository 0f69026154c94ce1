"""Other people's files, against the counts and bounds that come with them."""

import csv

import numpy as np
import pytest

from raycast.errors import FileError
from raycast.formats.load import load
from tests.public_data import ABSENT, DATA

pytestmark = [
    pytest.mark.skipif(not DATA.is_dir(), reason=ABSENT),
    pytest.mark.filterwarnings("ignore::raycast.errors.RaycastWarning"),
]


def expected():
    if not DATA.is_dir():
        return []
    text = (DATA / "expected.tsv").read_text(encoding="utf-8")
    rows = csv.DictReader(text.splitlines(), delimiter="\t")
    return [pytest.param(row, id=row["file"]) for row in rows]


@pytest.mark.parametrize("row", expected())
def test_counts_and_bounds(row):
    if "Draco" in row["file"]:
        pytest.importorskip("DracoPy")
    if row["triangles"] == "0":
        with pytest.raises(FileError, match="no surface"):
            load(DATA / row["file"])
        return
    scene = load(DATA / row["file"])
    assert len(scene.faces) > 0
    if row["triangles"] != "-":
        assert len(scene.faces) == int(row["triangles"])
    if row["low"] != "-":
        bounds = np.array([row["low"].split(), row["high"].split()], float)
        np.testing.assert_allclose(scene.bounds, bounds, atol=1e-5 * np.abs(bounds).max())
