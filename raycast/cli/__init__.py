"""The command line: arguments, progress and messages.

Commands import what they need when they run, so that `--help` loads neither NumPy nor Numba.
"""

import gc
import sys

import click

from raycast.cli.check import check
from raycast.cli.compile import compile_kernels
from raycast.cli.example import copy_example
from raycast.cli.info import info
from raycast.cli.interrupt import INTERRUPTED, announced, end_promptly_on_ctrl_c
from raycast.cli.lines import lines
from raycast.cli.messages import complain, reporting, show_misuse
from raycast.cli.render import render
from raycast.cli.scale import scale
from raycast.cli.suite import suite
from raycast.cli.view import view
from raycast.errors import NoMemoryError, RaycastError, WorkerError, check_bvh, is_out_of_memory
from raycast.version import __version__

BAD_INPUT, FAILED = 2, 3


@click.group(
    commands=[render, view, check, suite, info, lines, scale, copy_example, compile_kernels],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="raycast")
def cli() -> None:
    """Exact visibility by ray casting. INPUT is a mesh file, a scene file, or example:table.

    Exits with 1 if a check finds differences, 2 for bad input, and 3 if workers or memory fail.
    """
    check_bvh()


def run(arguments: list[str] | None = None) -> int:
    """Returns the exit code."""
    try:
        with reporting():
            return cli.main(arguments, "raycast", standalone_mode=False) or 0
    except click.ClickException as error:
        show_misuse(error)
        return BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        announced.set()
        complain("interrupted")
        return INTERRUPTED
    except RaycastError as error:
        complain(f"error: {error}")
        return FAILED if isinstance(error, WorkerError | NoMemoryError) else BAD_INPUT
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        complain("error: there is not enough memory; try a smaller size, or fewer workers")
        return FAILED


def main() -> None:
    # Looking for garbage among Numba's many objects takes tenths of a second, and finds none. So
    # the first collection waits until all is imported and loaded.
    gc.set_threshold(1_000_000)
    gc.callbacks.append(lambda *_: gc.set_threshold(50_000))
    end_promptly_on_ctrl_c()
    code = run()
    gc.freeze()
    sys.exit(code)
