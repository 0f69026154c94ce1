"""Checking another renderer against the exact answer, and explaining that answer."""

from raycast.comparison.comparison import (
    DEPTH_TOLERANCE,
    EDGE,
    Comparison,
    assert_matches,
    compare,
)
from raycast.comparison.explanation import Candidate, Explanation, explain
from raycast.comparison.mistakes import Mistake
from raycast.comparison.theirs import read_theirs
from raycast.comparison.verdicts import Verdict

__all__ = [
    "DEPTH_TOLERANCE",
    "EDGE",
    "Candidate",
    "Comparison",
    "Explanation",
    "Mistake",
    "Verdict",
    "assert_matches",
    "compare",
    "explain",
    "read_theirs",
]
