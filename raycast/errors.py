"""What can go wrong, and how it is said."""

import importlib
import sys
import warnings
from types import ModuleType


class RaycastError(Exception):
    """The base of every error that this package raises on purpose."""


class InputError(RaycastError, ValueError):
    """An array, a camera or an option that cannot be used."""


class PlacedError(InputError):
    """A mistake in a file, whose message already starts with its whole key."""


class FileError(RaycastError):
    """A file that cannot be read or written. The message starts with its name."""


class NoMemoryError(FileError):
    """A file that is sound, but too large for the memory that is left."""


class WorkerError(RaycastError):
    """Workers that cannot start, or a tile that keeps failing."""


class MissingExtraError(RaycastError, ImportError):
    """An optional dependency that is not installed."""


class RaycastWarning(UserWarning):
    """Something was left out, such as a missing texture, and the work went on."""


def warn(message: str) -> None:
    """A RaycastWarning, which points at the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("raycast."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RaycastWarning, stacklevel=level)


def plain(text: object) -> str:
    """Names from files may hold line breaks and control codes, which must not reach a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def is_out_of_memory(error: BaseException) -> bool:
    """Under a limit on the address space, a library or a thread may be what does not fit."""
    signs = "Cannot allocate memory", "failed to map segment", "can't start new thread"
    behind = error.__cause__ or error.__context__
    own = isinstance(error, MemoryError) or any(sign in str(error) for sign in signs)
    return own or (behind is not None and is_out_of_memory(behind))


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'{purpose} needs {module}; run pip install ".[{extra}]" in the raycast folder, '
            f"or pip install {module}"
        ) from error


def check_bvh() -> None:
    """An unrelated package on PyPI also installs a module named `bvh`."""
    found = importlib.import_module("bvh")
    if not hasattr(found, "SERVES_RAYCAST"):
        raise RaycastError(
            f"{found.__file__} is not raycast's own `bvh` package, and hides it. Rename that file, "
            "or run `pip uninstall bvh` and install raycast again, or use separate environments"
        )
