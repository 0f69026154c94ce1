"""The suite as files, for renderers in other languages: a folder of cases, and one of answers."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from raycast.comparison.answers import KINDS, SUFFIXES, Answer, read_together
from raycast.comparison.case import Case, read_case
from raycast.comparison.suite import all_cases
from raycast.comparison.suite.report import CaseResult, judged
from raycast.errors import FileError, InputError
from raycast.files import PathLike, as_path, reason, warn
from raycast.formats.output.atomic import atomic_write, make_folders
from raycast.validation import suggestion

_EXAMPLES = "solids.npz, solids.face.npy, solids.depth.pfm or solids.face.png"
_MOST_WARNINGS = 5
_ABOUT = """\
These are test cases for a rasteriser or a ray caster. cases.txt lists their names.

NAME.obj holds the triangles. A face's id is its place in the file, counted from 0.
Draw both sides of every face.

NAME.json holds the same triangles (vertices and faces), the picture's width and height,
near and far, and the camera in three forms. Use the one that suits you:
  view, projection   OpenGL's 4x4 matrices, as lists of rows: clip = projection * view * point.
                     Transpose them if your library stores columns.
  K, R, t            OpenCV's, for perspective cameras. The first pixel's centre is at 0, 0.
  ray_grid           Six vectors o0, ox, oy, d0, dx, dy. Column x of row y has the ray from
                     o0 + x*ox + y*oy along d0 + x*dx + y*dy, and its parameter is the depth.

Draw each case, and write face ids, depths or both to a folder of your own. Row 0 is the top.
Depth is along the viewing axis in the scene's units, and counts from near to far.
  NAME.npz                        Arrays named face and depth. The background is -1 and inf.
  NAME.face.npy, NAME.depth.npy   The same, one in each file.
  NAME.depth.pfm                  Depth. As in every PFM file, the bottom row comes first.
  NAME.face.png                   The id + 1, and 0 for the background: as 16-bit grey,
                                  or as red + 256*green + 65536*blue.
To decline a case, write no file for it. Then run:

  raycast suite THIS_FOLDER --against YOUR_FOLDER
"""


def write_cases(cases: Iterable[Case], folder: PathLike) -> None:
    make_folders(folder := as_path(folder))
    names = ""
    for case in cases:
        case.save(folder / f"{case.name}.obj")
        names += f"{case.name}\n"
    for name, text in ("cases.txt", names), ("ABOUT.txt", _ABOUT):
        with atomic_write(folder / name) as file:
            file.write(text.encode())


def read_cases(folder: PathLike) -> list[Case]:
    """Each JSON file that has an OBJ file beside it, in the suite's order and then by name."""
    paths = _files(folder)
    meshes = {path.stem for path in paths if path.suffix.lower() == ".obj"}
    order = {case.name: place for place, case in enumerate(all_cases())}
    known = meshes | order.keys()
    paths = [path for path in paths if path.suffix.lower() == ".json" and path.stem in known]
    if not paths:
        raise FileError(f"{folder}: holds no cases; write them with `raycast suite -o FOLDER`")
    return [read_case(path) for path in sorted(paths, key=lambda p: order.get(p.stem, len(order)))]


def find_answers(cases: Iterable[Case], folder: PathLike) -> dict[str, Answer]:
    """The files of each case that has some. None that looks like an answer goes unmentioned."""
    names = {_loosely(case.name): case.name for case in cases}
    # The longest name that fits wins, since one case's name may start with another's.
    pattern = re.compile(f"({'|'.join(map(re.escape, sorted(names, key=len)[::-1]))})(?:[-.](.*))?")
    found, strays = defaultdict[str, Answer](dict), []
    for path in _files(folder):
        named, is_known = pattern.fullmatch(_loosely(path.stem)), path.suffix.lower() in SUFFIXES
        if named and (named[2] in KINDS or (named[2] is None and is_known)):
            found[names[named[1]]][path] = KINDS.get(named[2] or "")
        elif named and path.suffix.lower() not in (".obj", ".json", ".txt", ".log"):
            strays.append((path, f"is not judged; an answer is named like {_EXAMPLES}"))
        elif is_known:
            guess = suggestion(_loosely(path.stem.partition(".")[0]), names.values())
            strays.append((path, "answers no case" + f"; {guess}" * guess.startswith("did")))
    if not found:
        raise FileError(f"{folder}: holds no answers; they are named like {_EXAMPLES}")
    for path, cause in strays[:_MOST_WARNINGS]:
        warn(path, cause)
    if len(strays) > _MOST_WARNINGS:
        warn(folder, f"{len(strays) - _MOST_WARNINGS:,} more files are not judged")
    return found


def judge_files(case: Case, answer: Answer, is_required: bool = False) -> CaseResult:
    """A file that cannot be read fails its own case only."""
    if not answer:
        return CaseResult(case, error=InputError("there is no answer") if is_required else None)
    try:
        return judged(case, **read_together(answer))
    except FileError as error:
        return CaseResult(case, error=error)


def _loosely(name: str) -> str:
    return name.lower().replace("_", "-")


def _files(folder: PathLike) -> list[Path]:
    try:
        return [as_path(folder) / own for own in sorted(os.listdir(folder)) if own[0] != "."]
    except (OSError, ValueError) as error:
        raise FileError(f"{folder}: cannot be read as a folder: {reason(error)}") from None
