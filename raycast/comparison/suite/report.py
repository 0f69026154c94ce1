"""How a renderer did on each case, and on all of them."""

import json
import textwrap
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from raycast.comparison.case import Case
from raycast.comparison.comparison import Comparison, compare, describe_pixel
from raycast.comparison.suite.page import Card, make_page
from raycast.comparison.verdicts import Verdict
from raycast.errors import FileError, InputError, RaycastError, plain
from raycast.files import PathLike, as_path
from raycast.formats.output.atomic import atomic_write

VERSION = 1  # of the JSON
SUFFIXES = ".html", ".htm", ".json"
_LISTED = 20  # wrong pixels of each case, in the JSON
_WIDESPREAD = 0.25  # A mistake in this share of the answers is named once, at the top.
_WIDTH = 100


@dataclass(frozen=True, eq=False, repr=False)
class CaseResult:
    """How a renderer did on one case. `str()` gives the details.

    Attributes:
        case: The `Case`.
        comparison: The `Comparison`, or None if there was no answer to compare.
        error: What the renderer raised, or what was wrong with the form of its answer.
    """

    case: Case
    comparison: Comparison | None = None
    error: Exception | None = None

    @property
    def name(self) -> str:
        """The case's name."""
        return self.case.name

    @property
    def about(self) -> str:
        """What the case tests, and what usually causes a failure."""
        return self.case.about

    @property
    def status(self) -> str:
        """One of "passed", "failed" and "declined"."""
        if self.comparison is None:
            return "declined" if isinstance(self.error, NotImplementedError | None) else "failed"
        passed = self.exact if self.case.level == "exact" else self.comparison.ok
        return "passed" if passed else "failed"

    @property
    def ok(self) -> bool:
        """Whether it did not fail. To decline a case is no failure."""
        return self.status != "failed"

    @property
    def exact(self) -> bool:
        """Whether every pixel has our bits."""
        return self.comparison is not None and not self.comparison.verdict.any()

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return f"{self.name} {self.status}: {self._finding}\n{self.about}\n{self._details}".strip()

    def __repr__(self) -> str:
        return f"<CaseResult: {self.name} {self.status}>"

    @property
    def _finding(self) -> str:
        if self.comparison is None:
            kind = "" if isinstance(self.error, RaycastError) else f"{type(self.error).__name__}: "
            return plain(f"{kind}{self.error}".removesuffix(": ")) if self.error else "no answer"
        counts, size = self.comparison.counts, self.comparison.verdict.size
        if counts["wrong"]:
            return f"wrong in {counts['wrong']:,} of {size:,} pixels"
        return (
            "exact"
            if self.exact
            else f"sound, but not exact in {size - counts['same']:,} of {size:,} pixels"
        )

    @property
    def _details(self) -> str:
        if self.comparison is None or self.ok:
            return ""
        inexact = np.argwhere(self.comparison.verdict != Verdict.SAME)[: 3 * self.comparison.ok]
        lines = (describe_pixel(self.comparison, x, y) for y, x in inexact)
        return "\n".join([str(self.comparison), *lines])

    def _to_dict(self) -> dict[str, object]:
        values: dict[str, object] = {"name": self.name, "about": self.about, "status": self.status}
        values |= {"exact": self.exact, "finding": self._finding, "comparison": None}
        if self.comparison is not None:
            values["comparison"] = own = self.comparison.to_dict()
            del own["wrong_pixels"][_LISTED:]
        return values


def judged(case: Case, face: ArrayLike | None = None, depth: ArrayLike | None = None) -> CaseResult:
    try:
        comparison = compare(
            case.scene,
            case.camera,
            face=face,
            depth=depth,
            edge=case.edge,
            depth_tolerance=case.depth_tolerance,
            cull_backfaces=case.cull_backfaces,
        )
    except InputError as error:
        return CaseResult(case, error=error)
    return CaseResult(case, comparison)


@dataclass(frozen=True, eq=False, repr=False)
class ConformanceReport:
    """How a renderer did on the suite. `str()` gives a summary, and `report[name]` one result.

    Attributes:
        level: The level that it was judged at.
        cases: A `CaseResult` for each case.
    """

    level: str
    cases: tuple[CaseResult, ...]

    @property
    def ok(self) -> bool:
        """Whether no case failed, and at least one passed."""
        return not self.counts["failed"] and bool(self.counts["passed"])

    @property
    def counts(self) -> dict[str, int]:
        """The cases that passed, failed and were declined; and those that agree exactly."""
        found = Counter(result.status for result in self.cases)
        counts = {status: found[status] for status in ("passed", "failed", "declined")}
        return counts | {"exact": sum(result.exact for result in self.cases)}

    def to_dict(self) -> dict[str, object]:
        """Return plain values for JSON."""
        head = {"version": VERSION, "level": self.level, "ok": self.ok, "counts": self.counts}
        return head | {"cases": [result._to_dict() for result in self.cases]}

    def save(self, path: PathLike) -> None:
        """Write a self-contained page with pictures (.html), or `to_dict()` (.json)."""
        if (suffix := as_path(path).suffix.lower()) not in SUFFIXES:
            raise FileError(f"{path}: a report is written as .html or .json")
        if suffix == ".json":
            text = json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n"
        else:
            cards = [
                Card(own.name, own.status, own._finding, own.about, own._details, own.comparison)
                for own in self.cases
            ]
            text = make_page(self._headlines, cards)
        with atomic_write(path) as file:
            file.write(text.encode(errors="backslashreplace"))

    def __getitem__(self, name: str) -> CaseResult:
        return {result.name: result for result in self.cases}[name]

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        lines, broken = [], defaultdict[str, list[str]](list)
        for result in (result for result in self.cases if not result.ok):
            if result.comparison is None:  # The case's sentence has no bearing on an error.
                broken[result._finding].append(result.name)
                continue
            lines.append(f"{result.name} failed: {result._finding}")
            lines += textwrap.wrap(
                result.about, _WIDTH, initial_indent="  ", subsequent_indent="  "
            )
        for finding, (first, *more) in broken.items():
            lines.append(f"{first}{f' and {len(more)} more' * bool(more)} failed: {finding}")
        if declined := [result.name for result in self.cases if result.status == "declined"]:
            lines += textwrap.wrap(
                f"Declined: {', '.join(declined)}.", _WIDTH, break_on_hyphens=False
            )
        return "\n".join([*lines, *self._headlines])

    def __repr__(self) -> str:
        return f"<ConformanceReport: {self._headlines[0]}>"

    @property
    def _headlines(self) -> list[str]:
        """The score, and the mistakes that spoil many cases at once."""
        answers = [own.comparison for own in self.cases if own.comparison is not None]
        compared = {name for own in answers for name in own._compared}
        score = (
            'Of {total} cases at the level "{level}", {passed} passed, {failed} failed and '
            "{declined} were declined; {exact} agree exactly."
        ).format(total=len(self.cases), level=self.level, **self.counts)
        mistakes = Counter(mistake.message for own in answers for mistake in own.mistakes)
        common = ((text, n) for text, n in mistakes.most_common() if n > _WIDESPREAD * len(answers))
        only = [f"Only {name} was compared." for name in compared if len(compared) == 1]
        return [score, *only, *(f"{text} That spoils {n} cases." for text, n in common if n > 1)]
