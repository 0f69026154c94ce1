"""Run the benchmarks: python -m benchmarks [NAME]... [--mesh FILE]...

They need `pip install ".[bench]"`. One whose peer is missing is skipped, with the reason.
"""

import argparse
import importlib
import os
import subprocess
import sys

from benchmarks.timing import Unavailable
from benchmarks.workloads import load_workloads
from raycast import RaycastError
from raycast.scaling.machine import hardware

HOMES = {
    "peers": "frame build whole rays zbuffer",
    "jobs": "maps lens small coherent",
    "instances": "moving forest spheres",
    "cliffs": "cliffs",
    "cases": "orthographic ties hzb",
    "workers": "threads workers sharing prediction",
    "process": "startup large",
    "shading": "shading",
    "answers": "verdicts visible",
    "conformance": "conformance",
    "viewer": "viewer",
    "dataset": "dataset",
    "sequences": "sequences",
    "distances": "distances",
}
SCRIPTS = ("loading", "lines")
NAMES = [*" ".join(HOMES.values()).split(), *SCRIPTS]


def command_for(name: str, options: argparse.Namespace) -> list[str]:
    """Each has a process of its own, so that none meets the heap that another has left."""
    if name in SCRIPTS:
        paths = [mesh.partition("@")[0] for mesh in options.mesh] if name == "lines" else []
        return [sys.executable, "-m", f"benchmarks.{name}", *paths]
    call = f"run({name!r}, {tuple(options.mesh)}, {options.crowd})"
    return [sys.executable, "-c", f"from benchmarks.__main__ import run; {call}"]


def run(name: str, meshes: tuple[str, ...], crowd: bool) -> None:
    home = next(home for home, names in HOMES.items() if name in names.split())
    try:
        function = getattr(importlib.import_module(f"benchmarks.{home}"), name)
        print(function.__doc__.splitlines()[0], flush=True)
        function(load_workloads(meshes, crowd))
    except (ImportError, Unavailable) as error:
        print(f"skipped: {error}")
    except RaycastError as error:
        sys.exit(f"error: {error}")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}")
    parser.add_argument(
        "--mesh",
        action="append",
        default=[],
        metavar="FILE[@X,Y,Z@X,Y,Z@FOV]",
        help="instead of generated scenes; seen from outside, or from an eye towards a target",
    )
    parser.add_argument("--crowd", action="store_true", help="add 6×6 copies of the first mesh")
    parser.add_argument("--avx2", action="store_true", help="hold us, Embree and Mitsuba to AVX2")
    options = parser.parse_args()
    if options.avx2:
        os.environ.update(NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="")
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"there is no benchmark {unknown.pop()!r}")
    print(", ".join(f"{key}: {value}" for key, value in hardware().items()))
    failed = False
    for name in options.names or NAMES:
        print(f"\n== {name}", flush=True)
        failed |= bool(subprocess.call(command_for(name, options)))
    sys.exit(failed)


if __name__ == "__main__":
    main()
