"""What an experiment found, as its page and plots read it."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias

Row: TypeAlias = dict[str, Any]  # as in results.json
SERIES = "mode", "executor", "schedule", "tile_size"


def key_of(row: Row) -> tuple[object, ...]:
    """What tells a run from the others."""
    return *(row[name] for name in SERIES), row["workers"]


@dataclass(frozen=True, repr=False)
class Results:
    hardware: Row
    job: Row
    runs: list[Row]  # measured
    predictions: list[Row]
    tile_costs: Row  # seconds (rows, columns), and the borders x and y of those cells
    picture: str = ""  # a small grey PNG of the frame, in base64
    fits: list[Row] = field(default_factory=list)  # Amdahl's law, and the universal one
    warnings: list[str] = field(default_factory=list)

    @property
    def identical(self) -> bool:
        """Whether every run gave the same frame as one serial process."""
        return all(run["identical"] for run in self.runs)
