"""Hashes of the values that a frame was made from, so that a stopped job can go on."""

import copyreg
import dataclasses
import hashlib
import pickle
from collections.abc import Callable, Iterator
from types import SimpleNamespace

import numpy as np

from raycast.scene.light import Light
from raycast.scene.look import Look
from raycast.scene.material import Material, Picture, Texture


def fingerprint(*values: object) -> str:
    """It follows contents alone: not the module that a class is in, nor a field at its default.

    So it outlasts a release that moves a class or adds an option. It decodes no image.
    """
    digest = hashlib.sha256()
    for part in _parts(values):
        digest.update(part)
    return digest.hexdigest()


def _parts(value: object) -> Iterator[bytes | memoryview]:
    if isinstance(value, Picture):
        value = {name: own for name, own in value.__getstate__().items() if name != "name"}
    elif dataclasses.is_dataclass(value):
        pairs = (
            (field, vars(value).get(field.name, field.default))
            for field in dataclasses.fields(value)
        )
        value = {field.name: own for field, own in pairs if repr(own) != repr(field.default)}
    if isinstance(value, np.ndarray):
        yield f"{value.dtype.str}{value.shape}".encode()
        yield np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
    elif isinstance(value, bytes):
        yield from (b"%d:" % len(value), value)
    elif isinstance(value, dict | list | tuple):
        yield b"%d(" % len(value)
        for own in value.items() if isinstance(value, dict) else value:
            yield from _parts(own)
    else:
        yield ascii(value.item() if isinstance(value, np.generic) else value).encode() + b","


_LAST_FIELDS: dict[type, str] = {
    Texture: "nearest",
    Material: "alpha_cutoff",
    Light: "edges",
    Look: "up",
}


class _Version1(pickle.Pickler):
    def reducer_override(self, value: object) -> tuple[Callable[..., object], tuple[type], object]:
        """Fields that came later are left out, unless they have been set."""
        if (last := _LAST_FIELDS.get(kind := type(value))) is None:
            return NotImplemented
        names, state = list(vars(kind)["__dataclass_fields__"]), dict(vars(value))
        for name in names[names.index(last) + 1 :]:
            if repr(state.get(name)) == repr(getattr(kind, name)):
                state.pop(name, None)
        pixels = {"pixels": value.pixels} if isinstance(value, Texture) else {}
        return vars(copyreg)["__newobj__"], (kind,), state | pixels


def fingerprint_version_1(*values: object) -> str:
    """As version 1 of the journal has it: of a pickle, which names each class by its module."""
    digest = hashlib.sha256()
    pickler = _Version1(SimpleNamespace(write=digest.update), 5)
    pickler.fast = True  # No memo, so equal values give equal bytes.
    pickler.dump(values)
    return digest.hexdigest()
