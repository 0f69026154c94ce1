"""Loading against trimesh, and how its time and memory grow with the file.

    python -m benchmarks.loading [--triangles 2500000] [--repeats 5] [--formats obj,ply,stl]

Each figure comes from a fresh process that has already read a tiny file, so imports and
compilation are left out. Time is the least CPU time of the repeats. Memory is how far the peak
resident size rises. trimesh runs with `process=False`, its fastest setting and the one that keeps
the file's vertices. The exit status is 1 if a target is missed.
"""

import argparse
import math
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

SPEED_UPS = {"obj": 3, "ply": 1, "stl": 1}  # the targets
MOST_GROWTH = 15  # for ten times the triangles; above 10, since small arrays stay in the caches


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def terrain(triangles: int) -> tuple[Any, Any]:
    """A rough square height field with about this many triangles."""
    side = round(math.sqrt(triangles / 2)) + 1
    x, y = np.indices((side, side)).reshape(2, -1) / side
    vertices = np.stack([x, y, np.random.default_rng(0).normal(0, 0.01, side**2)], axis=1)
    cells = np.arange(side**2).reshape(side, side)[:-1, :-1].reshape(-1, 1)
    return vertices, (cells + np.array([0, side, side + 1, 0, side + 1, 1])).reshape(-1, 3)


def write(path: Path, vertices: Any, faces: Any) -> Path:
    with open(path, "wb") as file:
        if path.suffix == ".obj":
            for line, table in (b"v %.6f %.6f %.6f\n", vertices), (b"f %d %d %d\n", faces + 1):
                file.write(line * len(table) % tuple(table.ravel().tolist()))
        elif path.suffix == ".ply":
            file.write(
                b"ply\nformat binary_little_endian 1.0\nelement vertex %d\nproperty float x\n"
                b"property float y\nproperty float z\nelement face %d\n"
                b"property list uchar int vertex_indices\nend_header\n"
                % (len(vertices), len(faces))
            )
            records = np.empty(len(faces), [("size", "u1"), ("ids", "<i4", 3)])
            records["size"], records["ids"] = 3, faces
            file.write(vertices.astype("<f4").tobytes() + records.tobytes())
        else:
            facets = np.zeros(len(faces), [("points", "<f4", (4, 3)), ("spare", "<u2")])
            facets["points"][:, 1:] = vertices[faces]
            file.write(bytes(80) + len(faces).to_bytes(4, "little") + facets.tobytes())
    return path


def count_faces(library: str, path: Path) -> int:
    if library == "trimesh":
        import trimesh

        return len(trimesh.load(path, process=False).faces)
    import raycast

    return len(raycast.load(path).faces)


def peak_bytes() -> int:
    """Linux's `getrusage` would report the parent's peak."""
    if sys.platform == "linux":
        return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def load_once(library: str, tiny: Path, path: Path, faces: int) -> Cost:
    count_faces(library, tiny)
    before, start = psutil.Process().memory_info().rss, time.process_time()
    assert count_faces(library, path) == faces
    return Cost(time.process_time() - start, (peak_bytes() - before) / 1e6)


def measure(folder: Path, suffix: str, triangles: int, libraries: list[str], repeats: int) -> Any:
    """Each library's least cost. They take turns, so that a busy machine slows them alike."""
    vertices, faces = terrain(triangles)
    tiny = write(folder / f"tiny.{suffix}", *terrain(8))
    path = write(folder / f"mesh.{suffix}", vertices, faces)
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        runs = [
            [pool.submit(load_once, own, tiny, path, len(faces)).result() for own in libraries]
            for _ in range(repeats)
        ]
    return [Cost(*least) for least in np.min(runs, axis=0)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--triangles", type=int, default=2_500_000)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--formats", default=",".join(SPEED_UPS))
    options = parser.parse_args()
    print(f"{options.triangles:,} triangles; growth is from a tenth of that\n")
    print("| Format | raycast | trimesh | Speed-up | Target | Time growth | Memory growth |")
    print("|---" * 7 + "|")
    met = True
    with tempfile.TemporaryDirectory() as name:
        for suffix in options.formats.split(","):
            folder, size, repeats = Path(name), options.triangles, options.repeats
            ours, theirs = measure(folder, suffix, size, ["raycast", "trimesh"], repeats)
            (tenth,) = measure(folder, suffix, size // 10, ["raycast"], repeats)
            speed_up, growth = theirs.seconds / ours.seconds, np.divide(ours, tenth)
            met &= speed_up >= SPEED_UPS[suffix] and growth.max() <= MOST_GROWTH
            costs = (f"{own.seconds:.3f} s, {own.megabytes:.0f} MB" for own in (ours, theirs))
            ratios = (f"{ratio:.1f}×" for ratio in (speed_up, SPEED_UPS[suffix], *growth))
            print(f"| {suffix.upper()} |", " | ".join([*costs, *ratios]), "|", flush=True)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
