"""The radial curve of a lens: how far from the picture's middle each angle lands, and its inverse.

A calibration fits this curve only where it had data, so it need not rise all the way.

- At a *fold* it turns back for good, and would show the same pixels again. The lens ends there.
- At a *glitch* it leaps to infinity and comes back within a hair. `cv2.calibrateCamera` leaves
  these in rational models, where a zero nearly cancels a pole. The lens goes on beyond them.

The medians of blocks of samples tell the two apart, since they do not see a glitch. Before the
fold, the lens is the longest run of samples that rises, which leaves out the glitches.
"""

import bisect
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raycast.arrays import Floats, Indices, Mask

SAMPLES = 4096
_BLOCK = 128  # samples, or 3°: a dip that is much narrower is a glitch


class RadialTable(NamedTuple):
    """Samples of a curve. Both rise."""

    straight: Floats  # the angle, or its tangent
    bent: Floats  # the radius in the picture

    @classmethod
    def of(cls, curve: Callable[[Floats], Floats], straight: Floats) -> "RadialTable":
        """From `SAMPLES` rising values that start at 0."""
        with np.errstate(all="ignore"):
            bent = curve(straight)
            rises = np.diff(bent, append=np.inf) > 0
        end = _fold(bent, rises)
        if rises[:end].all():
            return cls(straight[: end + 1], bent[: end + 1])
        calm = np.flatnonzero(np.r_[True, rises[:end]] & (bent[: end + 1] >= 0))
        kept = calm[_longest_rise(bent[calm].tolist())]
        return cls(straight[kept], bent[kept])

    def unbent(self, radius: Floats) -> Floats:
        """A first guess at the inverse. Past the fold, it stays at the fold."""
        return np.interp(radius, self.bent, self.straight)


def _fold(bent: Floats, rises: Mask) -> int:
    """The last sample before the curve turns back for good."""
    medians = np.sort(bent.reshape(-1, _BLOCK))[:, _BLOCK // 2]
    sound = (np.diff(medians, prepend=0) > 0) & (rises.reshape(-1, _BLOCK).mean(axis=1) > 0.5)
    stop = _BLOCK * (1 + np.argmin([*sound, False]))
    ends = np.flatnonzero(~np.r_[rises[:-1][:stop], False])  # of the runs that rise
    long = np.diff(ends, prepend=-_BLOCK) > _BLOCK // 4
    return int(ends[long][-1])


def _longest_rise(values: list[float]) -> Indices:
    """The indices of a longest increasing subsequence, by patience sorting."""
    ends: list[int] = []  # for each length, the index of the least value that ends such a run
    before = []
    for index, value in enumerate(values):
        length = bisect.bisect_left(ends, value, key=values.__getitem__)
        before.append(ends[length - 1] if length else -1)
        ends[length : length + 1] = [index]
    run = [ends[-1]]
    while before[run[-1]] >= 0:
        run.append(before[run[-1]])
    return np.array(run[::-1])
