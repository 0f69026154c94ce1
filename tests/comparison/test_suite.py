"""The conformance suite catches what it says it does, and nothing else."""

import base64
import io
import json
import re
import unittest

import numpy as np
import pytest
from PIL import Image

import raycast
from raycast import InputError, assert_conforms, conformance, conformance_cases
from tests.comparison.toy import Toy, moller_trumbore
from tests.reference import reference_frame

SOUND, EXACT = ({case.name: case for case in conformance_cases(own)} for own in ("sound", "exact"))

# Each planted bug, a case that catches it, and the words of that case's sentence which name it.
BUGS = {
    "flipped": ("one-triangle", "rows are flipped"),
    "pixel corners": ("pixel-centres", "sampled at their corners"),
    "background 0": ("nothing-in-view", "background has the id 0"),
    "8-bit ids": ("many-faces", "ids are kept in 8 bits"),
    "distance": ("axial-depth", "distance along the ray"),
    "renumbers": ("degenerate-faces", "renumbers the rest"),
    "culls": ("back-faces", "culled unasked"),
    "strict edges": ("shared-edges", "strict edge test"),
    "fat triangles": ("near-misses", "epsilon fattens"),
    "coarse snapping": ("near-misses", "snapped too coarsely"),
    "whole pixels": ("slivers", "snapped to whole pixels"),
    "small area": ("tiny-faces", "epsilon on their area"),
    "last row": ("picture-borders", "last row or column is lost"),
    "overflow": ("far-off-screen", "edge functions overflow"),
    "half a quad": ("near-one-corner", "only one of its two triangles"),
    "drops clipped faces": ("near-two-corners", "dropped whole"),
    "no near plane": ("nearer-than-near", "near plane is ignored"),
    "no clipping": ("past-the-eye", "without clipping"),
    "negative w": ("behind-the-eye", "negative w"),
    "needs a corner in view": ("inside-a-room", "none of its corners is in view"),
    "no far plane": ("far-plane", "far plane is ignored"),
    "no depth test": ("drawing-order", "depth test is missing"),
    "linear depth": ("receding-floor", "interpolated linearly on the screen"),
    "painter": ("interpenetration", "painter's algorithm"),
    "16 bits": ("close-layers", "only 16 bits"),
    "centred projection": ("off-centre", "loses its principal point"),
    "square pixels": ("stretched-pixels", "aspect ratio is taken from the picture's size"),
    "always perspective": ("orthographic", "interpolated as it is in perspective"),
    "whole tiles": ("odd-size", "partial tile"),
    "finite infinity": ("large-scene", "stands in for infinity"),
}
CONVENTIONS = {  # These are sound, and only the exact level refuses them.
    "bottom-left": ("fill-rule", "y pointing up"),
    "less or equal": ("coplanar-faces", "less-or-equal"),
}


def ours(scene, camera, **options):
    frame = raycast.render(scene, camera, **options)
    return frame.face, frame.depth


@pytest.mark.parametrize("case", SOUND.values(), ids=str)
def test_the_toy_is_sound(case):
    assert assert_conforms(Toy(), case).status == "passed"


@pytest.mark.parametrize("bug", BUGS)
def test_a_planted_bug_is_caught_by_the_case_that_names_it(bug):
    name, words = BUGS[bug]
    assert words in SOUND[name].about
    with pytest.raises(AssertionError, match=rf"(?s){name} failed: wrong in.*{re.escape(words)}"):
        assert_conforms(Toy(bug), SOUND[name])


def test_the_usual_faults_of_a_ray_caster_are_caught():
    assert assert_conforms(moller_trumbore, SOUND["small-scene"])
    with pytest.raises(AssertionError, match="Möller and Trumbore"):
        assert_conforms(moller_trumbore, SOUND["slanted-edges"])
    with pytest.raises(AssertionError, match="fixed epsilon"):
        assert_conforms(lambda *view: moller_trumbore(*view, 1e-8), SOUND["small-scene"])
    with pytest.raises(AssertionError, match="looks like depth, face"):
        assert_conforms(lambda *view: moller_trumbore(*view)[::-1], SOUND["solids"])


@pytest.mark.parametrize("bug", CONVENTIONS)
def test_another_convention_is_sound_but_not_exact(bug):
    name, words = CONVENTIONS[bug]
    assert assert_conforms(Toy(), EXACT[name]).exact
    assert not assert_conforms(Toy(bug), SOUND[name]).exact
    with pytest.raises(AssertionError, match=rf"(?s)not exact.*{words}.*At \d+,\d+"):
        assert_conforms(Toy(bug), EXACT[name])


@pytest.mark.parametrize("method", ["raycast", "zbuffer", "hzb"])
@pytest.mark.parametrize("cull", [False, True])
def test_our_methods_are_exact(method, cull):
    report = conformance(
        lambda *view: ours(*view, method=method, cull_backfaces=cull), "exact", cull_backfaces=cull
    )
    assert report.counts == {"passed": 60, "failed": 0, "declined": 0, "exact": 60}


@pytest.mark.parametrize("name", ["fill-rule", "back-to-back", "edge-on", "in-the-eye-plane"])
def test_the_right_answers_are_those_of_rational_arithmetic(name):
    assert assert_conforms(reference_frame, EXACT[name]).exact


@pytest.mark.parametrize("name", sorted(EXACT.keys() - SOUND.keys()))
def test_the_further_cases_are_beyond_float32(name):
    with pytest.raises(AssertionError):
        assert_conforms(Toy(), EXACT[name])


def test_each_case_is_small_and_says_what_fails_it():
    for case in EXACT.values():
        assert re.fullmatch(r"[a-z-]+", case.name) and re.fullmatch(
            r"[A-Z].*usually.*\.", case.about
        )
        assert case.scene.face_count < 800 and case.camera.width * case.camera.height < 7000
        assert np.isfinite(case.camera.to_opengl()).all()
    for case in SOUND.values():
        assert (case.scene.vertices.astype("f4") == case.scene.vertices).all()


def test_declining_and_raising_touch_one_case_each():
    def draw(scene, camera):
        if camera.width == 1:
            raise ZeroDivisionError("width - 1 \x1b[2J")
        if camera.height == 1:
            raise NotImplementedError("too flat")
        if camera.width == 67:
            return np.zeros((3, 3)), None
        if camera.width == 37:
            return np.zeros((90, 37))
        return ours(scene, camera) if camera.is_perspective else None

    report = conformance(draw)
    failed = {own.name: str(own).splitlines()[0] for own in report.cases if not own.ok}
    assert list(failed) == ["odd-size", "tall", "one-pixel"] and not report
    assert "shape (3, 3)" in failed["odd-size"] and "must return face, depth" in failed["tall"]
    assert failed["one-pixel"].endswith(r"ZeroDivisionError: width - 1 \x1b[2J")
    declined = [own.name for own in report.cases if own.status == "declined"]
    assert set(declined) == {
        "one-row",
        *(k for k, c in SOUND.items() if not c.camera.is_perspective),
    }
    with pytest.raises(unittest.SkipTest, match="too flat"):
        assert_conforms(draw, SOUND["one-row"])
    with pytest.raises(AssertionError) as caught:
        assert_conforms(draw, SOUND["one-pixel"])
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_to_decline_everything_is_no_pass():
    assert not conformance(lambda scene, camera: None).ok


def test_wider_tolerances_pass_a_coarse_renderer():
    [case] = (own for own in conformance_cases(edge=0.2) if own.name == "near-misses")
    assert assert_conforms(Toy("coarse snapping"), case)


def test_bad_arguments():
    for arguments in [("draw",), (ours, "exakt")]:
        with pytest.raises(InputError):
            conformance(*arguments)


def test_the_report_names_a_widespread_mistake_and_shows_it(tmp_path):
    def draw(scene, camera):
        if camera.width == 1:
            raise ValueError("<script>")
        return ours(scene, camera)[0][::-1], None

    report = conformance(draw)
    assert re.search(
        r"Only face was compared.\nThe rows are flipped.*spoils \d\d cases", str(report)
    )
    report.save(tmp_path / "a.json")
    stored = json.loads((tmp_path / "a.json").read_text())
    assert stored == report.to_dict() and (stored["version"], stored["ok"]) == (1, False)
    report.save(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page and not re.search("https?:", page)
    right, theirs = (
        np.asarray(Image.open(io.BytesIO(base64.b64decode(data))))
        for data in re.findall(r'src="data:image/png;base64,([^"]+)"', page)[:2]
    )
    face = report["one-triangle"].comparison.frame.face
    assert ((right == 255).all(axis=2) == (face < 0)).all() and (theirs == right[::-1]).all()
