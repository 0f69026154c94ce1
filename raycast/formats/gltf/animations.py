"""Animations, as clips of channels."""

from collections.abc import Iterator, Mapping

import numpy as np

from raycast.errors import InputError
from raycast.files import warn
from raycast.formats.gltf.accessors import Buffers
from raycast.formats.text.items import Item
from raycast.scene.animation import Channel
from raycast.validation import is_finite

_WIDTHS = {"translation": 3, "rotation": 4, "scale": 3, "weights": 1}
_INTERPOLATIONS = {"STEP": "step", "LINEAR": "linear", "CUBICSPLINE": "cubic"}


def read_clips(
    document: Item, buffers: Buffers, rows: Mapping[str, int]
) -> dict[str, tuple[Channel, ...]]:
    """By name, or else as clip0, clip1 and so on. `rows` says where each node is in the graph.

    The scene stands without them, so one that is damaged is left out, with a warning.
    """
    clips: dict[str, tuple[Channel, ...]] = {}
    listed = document["animations"]
    for number, animation in enumerate(listed.each() if isinstance(listed.value, list) else ()):
        try:
            name = animation.name or f"clip{number}"
            while name in clips:
                name += f".{number}"
            clips[name] = tuple(_channels(animation, buffers, rows))
        except InputError as error:
            warn(buffers.path, f"an animation is left out: {error}")
    return clips


def _channels(animation: Item, buffers: Buffers, rows: Mapping[str, int]) -> Iterator[Channel]:
    """Those of extensions, which change materials and the like, are skipped."""
    samplers = animation["samplers"].each()
    for channel in animation["channels"].each():
        target, kind = channel["target"]["node"], channel["target"]["path"].get(str)
        if not target or kind not in _WIDTHS:
            continue
        if (number := channel["sampler"].whole()) >= len(samplers):
            raise channel["sampler"].error(f"is {number}, but there are only {len(samplers)}")
        own = _read_sampler(samplers[number], kind, buffers)
        if (row := rows.get(target.follow("nodes").path)) is not None:
            yield own._replace(node=row)


def _read_sampler(sampler: Item, kind: str, buffers: Buffers) -> Channel:
    how = sampler["interpolation"].option(_INTERPOLATIONS, "LINEAR")
    times = buffers.floats(sampler["input"], 1)[:, 0]
    if not len(times) or not is_finite(times) or (np.diff(times) < 0).any():
        raise sampler["input"].error("must hold at least one time, all finite and in rising order")
    values = buffers.floats(sampler["output"], _WIDTHS[kind])
    keys = (len(times), 3) if how == "cubic" else (len(times),)
    each, rest = divmod(len(values), int(np.prod(keys)))
    if rest or not each or (each > 1 and kind != "weights"):
        raise sampler["output"].error(f"has {len(values)} values for {len(times)} times")
    if not is_finite(values):
        raise sampler["output"].error("must hold finite numbers")
    return Channel(0, kind, how, times, values.reshape(*keys, -1))  # type: ignore[arg-type]
