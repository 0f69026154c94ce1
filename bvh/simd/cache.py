"""The one place where compiled code is cached.

Numba's own cache goes stale when a callee in another file changes, fails at import when no
folder is writable, and lets racing processes mix up its index. This one does none of that.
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
from collections.abc import Callable, Iterator
from pathlib import Path

import numba
from numba.core import caching, serialize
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

    def path(self, signature: Signature, codegen: Codegen) -> Path:
        variant = _hash((str(signature), codegen.magic_tuple(), numba.__version__, sys.version))
        name = f"{self.name}.{source_digest(self.function.__module__)}.{variant}.nbc"
        return Path(self.store.locator.get_cache_path(), name)

    def one_at_a_time(self, compile: Compile, context: BaseContext) -> Compile:
        """So that of several processes that need a kernel, one compiles it and the rest load it."""

        def compile_once(signature: Signature) -> object:
            try:
                path = self.path(signature, context.codegen())
            except (OSError, RuntimeError):
                path = None
            if path and path.exists():
                return compile(signature)
            with global_compiler_lock:
                log.info("compiling %s", self.name, extra={"folder": self.folder})
                with _locked(path), _without_collecting():
                    return compile(signature)

        return compile_once

    def load_overload(self, sig: Signature, target_context: BaseContext) -> CompileResult | None:
        try:
            payload = pickle.loads(self.path(sig, target_context.codegen()).read_bytes())
            return self.store.rebuild(target_context, payload)
        except Exception:  # A missing, unreadable or damaged file only costs a compilation.
            return None

    def save_overload(self, sig: Signature, cres: CompileResult) -> None:
        with contextlib.suppress(OSError, RuntimeError):
            path = self.path(sig, cres.codegen)
            for other in path.parent.glob(f"{self.name}.*.nbc"):
                if source_digest(self.function.__module__) not in other.name:
                    other.unlink(missing_ok=True)
            if self.store.check_cachable(cres):
                partial = path.with_suffix(f".{uuid.uuid4().hex}")
                partial.write_bytes(serialize.dumps(self.store.reduce(cres)))
                os.replace(partial, path)
