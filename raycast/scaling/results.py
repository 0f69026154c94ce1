"""What an experiment found, as its page and plots read it."""

from dataclasses import dataclass
from typing import Any, TypeAlias

Row: TypeAlias = dict[str, Any]  # as in results.json


@dataclass(frozen=True, repr=False)
class Results:
    hardware: Row
    job: Row
    runs: list[Row]  # measured
    predictions: list[Row]
    tile_costs: Row  # seconds (rows, columns), and the borders x and y of those cells
    picture: str = ""  # a small grey PNG of the frame, in base64

    @property
    def identical(self) -> bool:
        """Whether every run gave the same frame as one serial process."""
        return all(run["identical"] for run in self.runs)
