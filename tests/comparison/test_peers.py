"""Real renderers: OpenGL's z-buffer and Embree."""

import pytest

from benchmarks.conformance import draw_with_embree, draw_with_mesa
from benchmarks.timing import Unavailable
from raycast import assert_matches, conformance
from tests.comparison.other import still_life, view

SCENE, NEAR, FAR = still_life(), 0.01, 20
CAMERA = view(640, 480, near=NEAR, far=FAR)


def first_frame(draw):
    try:
        return draw(SCENE, CAMERA)
    except (ImportError, Unavailable) as error:
        pytest.skip(str(error))


def test_opengl():
    face, depth = first_frame(draw_with_mesa)
    assert assert_matches(SCENE, CAMERA, face=face, depth=depth).counts["edge"]
    stored = (FAR - NEAR * FAR / depth.clip(max=FAR)) / (FAR - NEAR)
    with pytest.raises(AssertionError, match=r"(?s)rows are flipped.*too high.*depth buffer"):
        assert_matches(SCENE, CAMERA, face=face[::-1] + 1, depth=stored[::-1])
    report = conformance(draw_with_mesa)
    assert report.counts["passed"] == len(report.cases), report


def test_embree():
    face, depth = first_frame(draw_with_embree)
    assert assert_matches(SCENE, CAMERA, face=face, depth=depth).counts["depth_precision"]
    report = conformance(draw_with_embree)
    assert report.counts["passed"] == len(report.cases), report
