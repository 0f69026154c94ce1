"""The command line: arguments, progress and messages.

Commands import what they need when they run, so that `--help` loads neither NumPy nor Numba.
"""

import gc
import sys

import click

from raycast.cli.check import check
from raycast.cli.info import info
from raycast.cli.lines import lines
from raycast.cli.messages import complain, reporting
from raycast.cli.render import render
from raycast.cli.scale import scale
from raycast.errors import RaycastError, WorkerError, check_bvh
from raycast.version import __version__

BAD_INPUT, FAILED, INTERRUPTED = 2, 3, 130


@click.group(
    commands=[render, check, info, lines, scale],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="raycast")
def cli() -> None:
    """Exact visibility by ray casting. INPUT is a mesh file or a scene file.

    Exits with 1 if a check finds differences, 2 for bad input, and 3 if workers or memory fail.
    """
    check_bvh()


def run(arguments: list[str] | None = None) -> int:
    """Returns the exit code."""
    try:
        with reporting():
            return cli.main(arguments, "raycast", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        complain("interrupted")
        return INTERRUPTED
    except MemoryError:
        complain("error: there is not enough memory; try a smaller size")
        return FAILED
    except RaycastError as error:
        complain(f"error: {error}")
        return FAILED if isinstance(error, WorkerError) else BAD_INPUT


def main() -> None:
    """Collecting among Numba's many objects would add tenths of a second to a short job."""
    gc.set_threshold(50_000)
    code = run()
    gc.freeze()
    sys.exit(code)
