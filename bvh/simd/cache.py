"""The one place where compiled code is cached.

Numba's own cache goes stale when a callee in another file changes, fails at import when no
folder is writable, and lets racing processes mix up its index. This one does none of that.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path

import numba
from numba.core import caching, serialize
from numba.core.base import BaseContext
from numba.core.codegen import Codegen
from numba.core.compiler import CompileResult
from numba.core.typing import Signature

log = logging.getLogger(__name__)

_IMPORT = re.compile(rb"^from ([\w.]+) import ([\w, ]*)", re.MULTILINE)


@functools.cache
def source_digest(module: str) -> str:
    """A hash of a module and of all that it imports, at any remove, from its package or this."""
    roots = {
        package: Path(str(sys.modules[package].__file__)).parent.parent
        for package in ("bvh", module.partition(".")[0])
    }
    sources, pending = {}, [module]
    while pending:
        name = pending.pop()
        root = roots.get(name.partition(".")[0])
        if root and name not in sources:
            path = root.joinpath(*name.split("."))
            path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
            sources[name] = path.read_bytes()
            for source, names in _IMPORT.findall(sources[name]):
                inner = (f"{source.decode()}.{own}" for own in names.decode().split(", "))
                pending += [source.decode(), *filter(sys.modules.__contains__, inner)]
    return _hash(sorted(sources.items()))


def _hash(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


class KernelCache(caching.NullCache):
    """One file for each signature and processor, named by its sources and written atomically."""

    def __init__(self, function: Callable[..., object]) -> None:
        self.function = function
        self.name = f"{function.__module__}.{function.__name__}"

    @functools.cached_property
    def store(self) -> caching.CompileResultCacheImpl:
        """Numba's serialiser and choice of folder. Raises RuntimeError if none is writable."""
        return caching.CompileResultCacheImpl(self.function)

    def path(self, signature: Signature, codegen: Codegen) -> Path:
        variant = _hash((str(signature), codegen.magic_tuple(), numba.__version__, sys.version))
        name = f"{self.name}.{source_digest(self.function.__module__)}.{variant}.nbc"
        return Path(self.store.locator.get_cache_path(), name)

    def load_overload(self, sig: Signature, target_context: BaseContext) -> CompileResult | None:
        try:
            payload = pickle.loads(self.path(sig, target_context.codegen()).read_bytes())
            return self.store.rebuild(target_context, payload)
        except Exception:  # A missing, unreadable or damaged file only costs a compilation.
            log.info("compiling %s", self.name)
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
