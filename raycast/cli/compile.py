"""raycast compile, and compiling a job's kernels side by side."""

import contextlib
import logging
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, cast

import click

from raycast.cli.messages import NO_CACHE, counted, on_compiling, progress_bar, say
from raycast.cli.options import value
from raycast.cores import usable_cores
from raycast.errors import FileError, WorkerError, plain

if TYPE_CHECKING:
    from multiprocessing.context import DefaultContext

    from raycast.scene.scene import Scene

_WAIT = "On two cores, that takes about a minute."
_MOST_WORKERS = 8  # Each takes up to 1 GB, and more would only wait for each other.


@click.command("compile")
@value("--workers", click.IntRange(1, 64), "[default: the usable cores, up to 8]", metavar="N")
def compile_kernels(workers: int | None) -> None:
    """Compile every kernel now, so that no later job waits for the compiler.

    This is for containers and clusters. NUMBA_CACHE_DIR names the folder that keeps them. They
    serve only the same kind of processor, and the same versions of Python, Numba and raycast.
    """
    import multiprocessing
    from concurrent import futures

    from bvh.simd.cache import KernelCache
    from raycast.cli.rehearsals import everything

    start, jobs = time.perf_counter(), everything()
    if (folder := KernelCache(usable_cores).folder) is None:
        raise FileError(NO_CACHE)
    workers = workers or min(usable_cores(), _MOST_WORKERS)
    say(f"Compiling what is not yet compiled, with {counted(workers, 'worker')}. {_WAIT}", err=True)
    pool = futures.ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _as_helper)
    try:
        with _starting("spawn"):
            pending = [pool.submit(_compile_for, job) for job in jobs]
        with progress_bar("Compiling", len(jobs)) as advance:
            for done in futures.as_completed(pending):
                done.result()
                advance(1)
    except futures.BrokenExecutor:
        raise WorkerError("a worker died, perhaps for want of memory; try --workers 1") from None
    finally:
        for worker in multiprocessing.active_children():
            worker.kill()
        pool.shutdown(cancel_futures=True)
    seconds = time.perf_counter() - start
    say(plain(f"The kernels are compiled, and kept {_place(folder)} ({seconds:.0f} s)"))


def _compile_for(job: Callable[[], object]) -> None:
    from bvh.simd.cache import NotKeptWarning

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", NotKeptWarning)
        job()
    if lost := [own.message for own in caught if own.category is NotKeptWarning]:
        raise FileError(str(lost[0]))


def _starting(method: str) -> contextlib.AbstractContextManager[None]:
    """Keep Ctrl-C from a child until it can ignore it."""
    from raycast.parallel.processes import starting

    return starting(method) if os.name == "posix" else contextlib.nullcontext()


def _place(folder: os.PathLike[str]) -> str:
    """Numba has a subfolder for each folder of sources."""
    beside = os.path.basename(folder) == "__pycache__"
    return "beside the package" if beside else f"in {os.path.dirname(folder)}"


@contextlib.contextmanager
def compiling_ahead(
    scene: "Scene", methods: Sequence[str], casts_rays: bool = False
) -> Iterator[None]:
    """If the job inside has to compile, helpers meanwhile compile what it will need last.

    Numba compiles on one thread, so a second core needs a second process.
    """
    helpers = []

    def start(folder: object) -> None:
        import multiprocessing

        from raycast.cli import rehearsals

        if folder is None or usable_cores() == 1:
            return
        # A forked helper starts at once, but is safe only if the one other thread is the one that
        # waits for Ctrl-C.
        start_method = (
            "fork" if sys.platform == "linux" and threading.active_count() <= 2 else "spawn"
        )
        make = cast("DefaultContext", multiprocessing.get_context(start_method)).Process
        instanced = rehearsals.is_instanced(scene)
        jobs = [(rehearsals.faces, instanced, method) for method in methods]
        with contextlib.suppress(OSError), _starting(start_method):  # The job can do without them.
            for job in [*jobs, *[(rehearsals.rays, instanced)] * casts_rays]:
                (helper := make(target=_rehearse, args=job, daemon=True)).start()
                helpers.append(helper)

    try:
        with on_compiling(start):
            yield
    finally:
        for helper in helpers:
            helper.kill()
            helper.join()


def _rehearse(job: Callable[..., object], *arguments: object) -> None:
    with contextlib.suppress(Exception):  # The real job will meet any error too, and report it.
        _as_helper()
        job(*arguments)


def _as_helper() -> None:
    """It says nothing, leaves Ctrl-C to its parent, and ends when that does."""
    import multiprocessing

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(0)

    logging.disable()
    warnings.simplefilter("ignore")
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
