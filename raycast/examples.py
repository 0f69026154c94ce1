"""The example scenes. `example:table` names one, wherever a scene file's path is taken."""

import os
from pathlib import Path

from raycast.errors import FileError

PREFIX = "example:"


def examples() -> dict[str, Path]:
    """By name. A wheel has them inside the package, and a checkout in `scenes/` beside it."""
    package = Path(__file__).parent
    folder = package / "scenes" if (package / "scenes").is_dir() else package.parent / "scenes"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def example(name: str) -> Path:
    known = examples()
    if (key := name.lower().removeprefix(PREFIX).removesuffix(".toml")) not in known:
        raise FileError(f"{name}: there is no such example; they are {', '.join(known)}")
    return known[key]


def resolved(path: str) -> str:
    """A real file of such a name comes first."""
    is_example = path.lower().startswith(PREFIX) and not os.path.exists(path)
    return str(example(path)) if is_example else path


def as_named(path: str) -> str:
    """The opposite: `example:table` for that scene's path, which differs between installs."""
    return next((PREFIX + name for name, own in examples().items() if own == Path(path)), path)
