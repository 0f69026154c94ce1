"""Other people's models and format samples, which are not part of the project."""

import os
from pathlib import Path

DATA = Path(os.environ.get("RAYCAST_DATA", Path(__file__).parents[2] / "shared" / "data"))
ABSENT = "the public models are not there; RAYCAST_DATA can name their folder"
