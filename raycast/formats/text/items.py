"""Checked access to the values of a parsed document, whose errors say where they are."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from raycast.arrays import Floats
from raycast.errors import InputError, PlacedError
from raycast.validation import LARGEST

_KINDS = {dict: "an object", list: "an array", str: "a string", bool: "true or false"}


@dataclass(frozen=True)
class Item:
    """A JSON value that knows its path. What is absent is an Item too, and is false."""

    value: Any
    path: str
    root: dict[str, Any]

    def __bool__(self) -> bool:
        return self.value is not None

    def __getitem__(self, key: str) -> "Item":
        return Item(self.get(dict, {}).get(key), f"{self.path}.{key}".lstrip("."), self.root)

    def error(self, cause: str) -> InputError:
        return PlacedError(f"{self.path}: {cause}" if self.path else cause)

    def get(self, kind: type, default: Any = None) -> Any:
        """The value, which must be there unless there is a default."""
        if isinstance(self.value, kind):
            return self.value
        return self._default(default, _KINDS[kind])

    def each(self) -> list["Item"]:
        values = enumerate(self.get(list, []))
        return [Item(value, f"{self.path}[{index}]", self.root) for index, value in values]

    def whole(self, default: int | None = None) -> int:
        if type(self.value) in (int, float) and 0 <= self.value < 2**53 and self.value % 1 == 0:
            return int(self.value)
        return self._default(default, "a whole number, not negative")

    def number(self, default: float | None = None) -> float:
        if type(self.value) in (int, float) and abs(self.value) <= LARGEST:
            return float(self.value)
        return self._default(default, "a finite number")

    def numbers(self, *default: float) -> Floats:
        """As many numbers as the default has."""
        if self and len(self.get(list)) != len(default):
            raise self.error(f"must have {len(default)} numbers, not {len(self.value)}")
        return np.array([item.number() for item in self.each()] or default, float)

    def option(self, options: dict[Any, Any], default: Any = None) -> Any:
        """What `options` has for the value, or for `default` if it is absent."""
        key = self.value if self else default
        if isinstance(key, str | int | float) and key in options:
            return options[key]
        return self._default(None, f"one of {', '.join(map(str, options))}")

    def follow(self, array: str) -> "Item":
        """The entry of a top-level array that this value indexes."""
        index, entries = self.whole(), Item(self.root.get(array), array, self.root).get(list, [])
        if index >= len(entries):
            raise self.error(f"refers to {array}[{index}], but there are only {len(entries)}")
        return Item(entries[index], f"{array}[{index}]", self.root)

    @property
    def name(self) -> str:
        name = self["name"].value
        return name.encode(errors="replace").decode() if isinstance(name, str) else ""

    def _default(self, default: Any, wanted: str) -> Any:
        if self:
            raise self.error(f"must be {wanted}, not {self.value!r:.40}")
        if default is None:
            raise self.error(f"is missing; it must be {wanted}")
        return default
