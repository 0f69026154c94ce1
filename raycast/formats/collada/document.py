"""The XML, and checked access to its numbers and references."""

import contextlib
import re
from collections.abc import Callable
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from raycast.arrays import Floats
from raycast.errors import InputError
from raycast.formats.text.xml import LINE, parse_xml
from raycast.validation import LARGEST


class Dangling(InputError):
    """A reference to something that is not in the file."""


class Document:
    """`fetch` takes the name of an image to its path or its bytes."""

    def __init__(self, path: Path, data: bytes, fetch: Callable[[str], Path | bytes]) -> None:
        self.path, self.fetch, self.root = path, fetch, parse_xml(path, data)
        if self.root.tag != "COLLADA":
            raise error(self.root, "is not <COLLADA>")
        self._by_id: dict[tuple[str, str], Element] = {}
        for element in self.root.iter():
            if "id" in element.attrib:
                self._by_id.setdefault((element.tag, element.attrib["id"]), element)

    def named(self, name: str, *tags: str) -> Element | None:
        """Exporters give one id to elements of different kinds, so the kind is asked for too."""
        keys = ((tag, own) for tag in tags for own in (name, unquote(name)))
        return next((self._by_id[key] for key in keys if key in self._by_id), None)

    def follow(self, element: Element, attribute: str, *tags: str) -> Element:
        """What an attribute such as url="#wheel" refers to."""
        url = element.get(attribute, "")
        if (found := self.named(url.removeprefix("#"), *tags)) is None:
            cause = f"this file has no such <{tags[0]}>"
            cause = "other files are not read" if url.find("#") > 0 else cause
            raise Dangling(f"{place(element)} refers to {url[:60]!r}, but {cause}")
        return found


def place(element: Element) -> str:
    return f"line {element.get(LINE)}: <{element.tag}>"


def error(element: Element, cause: str) -> InputError:
    return InputError(f"{place(element)} {cause}")


def child(element: Element, path: str) -> Element:
    if (found := element.find(path)) is None:
        raise error(element, f"has no <{path.rpartition('/')[2].partition('[')[0]}>")
    return found


def whole(element: Element, attribute: str, default: int | None = None) -> int:
    text = element.get(attribute, str(default)).strip()
    if not re.fullmatch("[0-9]{1,9}", text):
        raise error(element, f"needs a whole number as its {attribute}")
    return int(text)


def numbers(element: Element, *counts: int) -> Floats:
    """Its text. If `counts` are given, it must hold one of so many, all finite."""
    text = re.sub(r"-?1\.#\w+", "nan", element.text or "")  # as Windows prints it
    try:
        values = np.array(text.split(), np.float64)
    except ValueError:
        word = next(word for word in text.split() if not _is_number(word))
        hint = "; write decimals with a point" * ("," in word)
        raise error(element, f"holds {word[:40]!r}, which is not a number{hint}") from None
    if counts and (len(values) not in counts or not (np.abs(values) <= LARGEST).all()):
        raise error(element, f"must hold {counts[-1]} finite numbers")
    return values


def indices(element: Element) -> NDArray[np.int64]:
    values = numbers(element)
    if not ((np.abs(values) < 2**31) & (values % 1 == 0)).all():
        raise error(element, "must hold whole numbers")
    return values.astype(np.int64)


def _is_number(word: str) -> bool:
    with contextlib.suppress(ValueError):
        return np.float64(word) is not None
    return False
