"""What the terminal shows."""

import contextlib
import io
import logging
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import click

from raycast.errors import plain

if TYPE_CHECKING:
    from rich.progress import Progress

    from raycast.scene.geometry import Geometry

NO_CACHE = "no folder can keep compiled code; set NUMBA_CACHE_DIR to one that is writable"
_PATIENCE = 0.4  # seconds before a progress bar appears
_REFRESH = 0.1
# These tell of a lost connection at length. The command says it in one line.
_DASK_LOGGERS = [f"distributed.{own}" for own in ("client", "batched", "core", "comm.tcp", "utils")]


def say(text: object, err: bool = False) -> None:
    """Each line of a text."""
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    for line in str(text).split("\n"):
        click.echo(plain(line).encode(encoding, "backslashreplace").decode(encoding), err=err)


def contents(geometry: "Geometry") -> str:
    parts = [counted(geometry.face_count, "triangle")] * bool(
        geometry.face_count or not geometry.sphere_count
    )
    return " and ".join(
        parts + [counted(geometry.sphere_count, "sphere")] * bool(geometry.sphere_count)
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def complain(text: object) -> None:
    say(plain(text), err=True)


def show_misuse(error: click.ClickException) -> None:
    """Click quotes the user's arguments as they are."""
    if not isinstance(error, click.exceptions.NoArgsIsHelpError):
        vars(error)["message"] = plain(error.message)
    error.show(text := io.StringIO())
    say(text.getvalue().rstrip("\n"), err=True)


@contextlib.contextmanager
def on_compiling(act: Callable[[object], None]) -> Iterator[None]:
    """Act once, when this process first has to compile. `act` gets the cache's folder, or None."""

    class Once(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            self.setLevel(logging.CRITICAL)
            act(vars(record)["folder"])

    logger, handler = logging.getLogger("bvh.simd.cache"), Once()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _tell_of_compiling(folder: object) -> None:
    after = "It is kept, so the next such job starts at once." if folder else f"But {NO_CACHE}."
    complain(
        f"Compiling what this job needs, which takes up to half a minute on two cores. {after}"
    )


def _is_verbose(record: logging.LogRecord) -> bool:
    return logging.getLogger("raycast").isEnabledFor(logging.DEBUG)


@contextlib.contextmanager
def reporting() -> Iterator[None]:
    """Show warnings as single lines, and say when the wait is for the compiler."""
    for name in _DASK_LOGGERS:
        logging.getLogger(name).addFilter(_is_verbose)
    try:
        with on_compiling(_tell_of_compiling), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
            # The only other thread waits for Ctrl-C, and holds no lock that a worker could need.
            warnings.filterwarnings("ignore", "This process .* is multi-threaded")
            yield
    finally:
        for name in _DASK_LOGGERS:
            logging.getLogger(name).removeFilter(_is_verbose)


def show_log() -> None:
    """Everything that the parent and its workers record."""
    logging.basicConfig(format="%(relativeCreated)7.0f ms %(processName)s: %(message)s")
    logging.getLogger("raycast").setLevel(logging.DEBUG)


@contextlib.contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """A function to call with each amount done. Only long work on a terminal shows a bar."""
    bar: Progress | None = None
    done, due = 0, time.monotonic() + _PATIENCE

    def advance(amount: int) -> None:
        nonlocal bar, done, due
        done += amount
        if time.monotonic() > due and done < total and sys.stderr.isatty():
            bar = bar or _start_bar(label, total)
            bar.update(bar.task_ids[0], completed=done, refresh=True)
            due = time.monotonic() + _REFRESH

    try:
        yield advance
    finally:
        if bar:
            bar.stop()


def _start_bar(label: str, total: int) -> "Progress":
    from rich.console import Console
    from rich.progress import Progress

    # It has no thread of its own, since workers may yet be forked.
    bar = Progress(console=Console(stderr=True), auto_refresh=False, transient=True)
    bar.add_task(label, total=total)
    bar.start()
    return bar
