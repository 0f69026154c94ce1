"""The conformance suite: small hard scenes for other renderers, whose exact answers we know."""

import functools
import unittest
from collections.abc import Iterable
from dataclasses import replace

from raycast.comparison.case import LEVELS, Case, Draw
from raycast.comparison.suite import basics, clipping, coverage, depth, views
from raycast.comparison.suite.report import CaseResult, ConformanceReport, judged
from raycast.comparison.suite.stage import make_case
from raycast.comparison.theirs import drawn
from raycast.comparison.verdicts import DEPTH_TOLERANCE, EDGE, Tolerances
from raycast.errors import InputError
from raycast.validation import choice, flag, instance


@functools.cache
def all_cases() -> tuple[Case, ...]:
    """Each at the lowest level that it belongs to."""
    groups = basics, coverage, clipping, depth, views
    sound = (make_case(build) for group in groups for build in group.CASES)
    return *sound, *(make_case(build, "exact") for build in views.BEYOND_FLOAT32)


def conformance_cases(
    level: str = "sound",
    *,
    edge: float = EDGE,
    depth_tolerance: float = DEPTH_TOLERANCE,
    cull_backfaces: bool = False,
) -> tuple[Case, ...]:
    """Return the cases that `conformance` runs with these arguments, for `assert_conforms`."""
    return chosen(all_cases(), level, edge, depth_tolerance, cull_backfaces)


def chosen(
    cases: Iterable[Case],
    level: str = "sound",
    edge: float = EDGE,
    depth_tolerance: float = DEPTH_TOLERANCE,
    cull_backfaces: bool = False,
) -> tuple[Case, ...]:
    """Those of a level, to be judged at it. A case keeps a tolerance that it needs to be wider."""
    level, cull = choice(level, "level", LEVELS), flag(cull_backfaces, "cull_backfaces")
    edge, share = Tolerances.checked(edge, depth_tolerance)
    return tuple(
        replace(
            case,
            level=level,
            edge=_widened(edge, case.edge, EDGE),
            depth_tolerance=_widened(share, case.depth_tolerance, DEPTH_TOLERANCE),
            cull_backfaces=cull or case.cull_backfaces,
        )
        for case in cases
        if level == "exact" or case.level == "sound"
    )


def _widened(asked: float, own: float, usual: float) -> float:
    return own if asked == usual else max(asked, own) if own > usual else asked


def conformance(
    draw: Draw,
    level: str = "sound",
    *,
    edge: float = EDGE,
    depth_tolerance: float = DEPTH_TOLERANCE,
    cull_backfaces: bool = False,
) -> ConformanceReport:
    """Test a renderer on some dozens of small, hard scenes.

    `draw(scene, camera)` returns `face, depth` as `compare` takes them, and either may be None.
    It declines a case by returning None or raising NotImplementedError. Any other exception fails
    that case alone.

    Any sound float32 renderer passes the level "sound". The level "exact" asks for our bits on
    every pixel, and has a few more cases. Raise `edge` and `depth_tolerance` for a renderer that is
    coarse by design, and set `cull_backfaces` for one that never draws back faces.
    """
    if not callable(draw):
        raise InputError(f"draw must be a function of a scene and a camera, not {draw!r:.60}")
    cases = chosen(all_cases(), level, edge, depth_tolerance, cull_backfaces)
    return ConformanceReport(level, tuple(_tried(draw, case) for case in cases))


def assert_conforms(draw: Draw, case: Case) -> CaseResult:
    """Run one case as a test. A failure raises AssertionError, and a declined case is skipped."""
    __tracebackhide__ = True  # so that pytest points at the caller
    result = _tried(draw, instance(case, "case", Case))
    if result.status == "declined":
        raise unittest.SkipTest(str(result))
    if not result.ok:
        raise AssertionError(str(result)) from result.error
    return result


def _tried(draw: Draw, case: Case) -> CaseResult:
    try:
        answer = draw(case.scene, case.camera)
        arrays = None if answer is None else drawn(answer)
    except Exception as error:
        return CaseResult(case, error=error)
    return CaseResult(case) if arrays is None else judged(case, *arrays)
