"""The one place where compiled code is cached.

Numba's own cache goes stale when a callee in another file changes, fails at import when no
folder is writable, ignores one that is read-only, and lets racing processes mix up its index.
This one does none of that.
"""

import contextlib
import functools
import gc
import hashlib
import logging
import os
import pickle
import re
import sys
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numba
from numba.core import caching, config, serialize
from numba.core.base import BaseContext
from numba.core.codegen import Codegen
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing import Signature

log = logging.getLogger(__name__)

Compile = Callable[[Signature], object]

_PATIENCE = 60  # seconds to wait for another process's compiler, which may have been stopped
_IMPORT = re.compile(rb"^from ([\w.]+) import ([\w, ]*)", re.MULTILINE)


@functools.cache
def source_digest(module: str) -> str:
    """A hash of a module and of all that it imports, at any remove, from its package or this."""
    digests, pending = {}, [module]
    while pending:
        name = pending.pop()
        if name not in digests and name.partition(".")[0] in ("bvh", module.partition(".")[0]):
            digests[name], imported = _read_module(name)
            pending += imported
    return _hash(sorted(digests.items()))


@functools.cache
def _read_module(name: str) -> tuple[str, list[str]]:
    """A hash of its source, and the modules that it imports from."""
    package, *inner = name.split(".")
    path = Path(str(sys.modules[package].__file__)).parent.joinpath(*inner)
    source = (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()
    imported = []
    for home, names in _IMPORT.findall(source):
        modules = (f"{home.decode()}.{own}" for own in names.decode().split(", "))
        imported += [home.decode(), *filter(sys.modules.__contains__, modules)]
    return hashlib.sha256(source).hexdigest(), imported


def _hash(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


@contextlib.contextmanager
def _locked(path: Path | None) -> Iterator[None]:
    """Wait while another process holds it. Where that fails, a kernel is only compiled twice."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            file = stack.enter_context(open(lock := f"{path}.lock" if path else "", "wb"))
            stack.callback(_unlock, lock, functools.partial(fcntl.flock, file, fcntl.LOCK_UN))
            deadline = time.monotonic() + _PATIENCE
            while time.monotonic() < deadline:
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.02)
        yield


def _unlock(lock: str, release: Callable[[], None]) -> None:
    """Closing the file would not do, since a forked child may have it open too."""
    with contextlib.suppress(OSError):
        release()
        os.unlink(lock)


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler makes millions of objects, and looking for garbage among them takes seconds."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@functools.lru_cache(1)  # A file is looked at once to see that it is sound, and again to load it.
def _unpickled(path: Path) -> tuple[object, ...]:
    return pickle.loads(path.read_bytes())


def _write(path: Path, data: bytes) -> None:
    draft = path.with_name(f"{path.name}.{uuid.uuid4().hex}")
    try:
        draft.write_bytes(data)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


class NotKeptWarning(RuntimeWarning):
    """A kernel could not be written to the cache."""


class KernelCache(caching.NullCache):
    """One file for each signature and processor, named by its sources and written atomically."""

    def __init__(self, function: Callable[..., object]) -> None:
        self.function = function
        self.name = f"{function.__module__}.{function.__name__}"

    @functools.cached_property
    def store(self) -> caching.CompileResultCacheImpl:
        """Numba's serialiser and choice of folder. Raises RuntimeError if none is writable."""
        return caching.CompileResultCacheImpl(self.function)

    @property
    def folder(self) -> Path | None:
        try:
            return Path(self.store.locator.get_cache_path())
        except RuntimeError:
            return None

    def _folders(self) -> Iterator[Path]:
        """Where to look: the folder that Numba tries first, even if it is read-only; then ours."""
        first = caching.UserProvidedCacheLocator if config.CACHE_DIR else caching.InTreeCacheLocator
        yield Path(first(self.function, self.function.__code__.co_filename).get_cache_path())
        if self.folder:
            yield self.folder

    def _file_name(self, signature: Signature, codegen: Codegen) -> str:
        variant = _hash((str(signature), codegen.magic_tuple(), numba.__version__, sys.version))
        return f"{self.name}.{source_digest(self.function.__module__)}.{variant}.nbc"

    def _stored(self, signature: Signature, codegen: Codegen) -> tuple[object, ...] | None:
        for folder in self._folders():
            # A missing, unreadable or damaged file only costs a compilation.
            with contextlib.suppress(Exception):
                return _unpickled(folder / self._file_name(signature, codegen))
        return None

    def one_at_a_time(self, compile: Compile, context: BaseContext) -> Compile:
        """So that of several processes that need a kernel, one compiles it and the rest load it."""

        def compile_once(signature: Signature) -> object:
            with global_compiler_lock:
                if self._stored(signature, context.codegen()):
                    return compile(signature)
                path = None
                with contextlib.suppress(OSError):  # Its sources may not be there to read.
                    path = self.folder and self.folder / self._file_name(
                        signature, context.codegen()
                    )
                log.info("compiling %s", self.name, extra={"folder": self.folder})
                with _locked(path), _without_collecting():
                    return compile(signature)

        return compile_once

    def load_overload(self, sig: Signature, target_context: BaseContext) -> CompileResult | None:
        if stored := self._stored(sig, target_context.codegen()):
            with contextlib.suppress(Exception):
                return CompileResult._rebuild(target_context, *stored)
        return None

    def save_overload(self, sig: Signature, cres: CompileResult) -> None:
        if not self.folder or not self.store.check_cachable(cres):
            return
        try:
            digest = source_digest(self.function.__module__)
            for other in self.folder.glob(f"{self.name}.*.nbc*"):
                if digest not in other.name:
                    other.unlink(missing_ok=True)
            path = self.folder / self._file_name(sig, cres.codegen)
            _write(path, serialize.dumps(self.store.reduce(cres)))
        except OSError as error:
            cause = f"compiled code cannot be kept in {self.folder}: {error.strerror}"
            warnings.warn(cause, NotKeptWarning, stacklevel=1)
