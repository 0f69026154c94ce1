"""Checking another renderer against the exact answer, and explaining that answer."""

from raycast.comparison.answers import read_theirs
from raycast.comparison.case import Case
from raycast.comparison.comparison import (
    Comparison,
    assert_matches,
    compare,
)
from raycast.comparison.explanation import Candidate, Explanation, explain
from raycast.comparison.mistakes import Mistake
from raycast.comparison.suite.report import CaseResult, ConformanceReport
from raycast.comparison.verdicts import DEPTH_TOLERANCE, EDGE, Verdict

__all__ = [
    "DEPTH_TOLERANCE",
    "EDGE",
    "Candidate",
    "Case",
    "CaseResult",
    "Comparison",
    "ConformanceReport",
    "Explanation",
    "Mistake",
    "Verdict",
    "assert_matches",
    "compare",
    "explain",
    "read_theirs",
]
