"""Data that follows from a scene's geometry, such as its tree.

Each *resource* is built once and kept with the geometry. It goes to workers in *parcels*, of which
each worker is given each once. What a resource takes from the scene's meshes is in parcels of its
own, so a scene that has only moved sends few new ones, and those are small.
"""

import uuid
import weakref
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, cast

import numpy as np

from raycast.arrays import Indices, Kind, cached


class Store(Protocol):
    """A geometry, which builds what is asked for; or what a worker was given."""

    def __getitem__(self, resource: "Resource[Any]", /) -> Any: ...


@dataclass(frozen=True)
class Resource(Generic[Kind]):
    """The name of some data, which also says how to build it. It is small, and can be pickled."""

    build: Callable[..., Kind]  # takes the geometry, and then the arguments
    arguments: tuple[Hashable, ...] = ()

    def get(self, store: Store) -> Kind:
        return store[self]


class Parcel(Generic[Kind]):
    """In a resource that is being built, it stands for its contents."""

    def __init__(self, contents: Kind) -> None:
        self.contents, self.token = contents, uuid.uuid4().hex

    @cached
    def addresses(self) -> Indices:
        """Of a list of records, in this process."""
        from bvh.simd.shelf import addresses

        return addresses(cast(list, self.contents))

    def __getstate__(self) -> dict[str, object]:
        return {"contents": self.contents, "token": self.token}


class Shelving(NamedTuple):
    """In a resource that is being built, it stands for a `Shelf`."""

    parcels: tuple[Parcel[list], ...]
    order: Indices  # of the shelf's records, among those of all the parcels


class Packed(NamedTuple):
    token: str  # of the resource's own parcel
    parcels: Mapping[Hashable, Parcel]


@dataclass(frozen=True)
class _Ticket:
    """Stands for a parcel that travels by itself."""

    token: str


@dataclass(frozen=True)
class Delivery:
    """The store of a worker."""

    tokens: Mapping[Resource, str]
    parcels: Mapping[Hashable, Parcel]

    def __getitem__(self, resource: Resource[Kind]) -> Kind:
        return cast(Kind, unpack(self.tokens[resource], self.parcels))


_shared: weakref.WeakValueDictionary[Hashable, Parcel] = weakref.WeakValueDictionary()


def shared(key: Hashable, build: Callable[[], Kind]) -> Parcel[Kind]:
    """The one parcel for a key, as long as any scene or renderer still holds it."""
    if (parcel := _shared.get(key)) is None:
        parcel = _shared[key] = Parcel(build())
    return parcel


def _replaced(value: object, kinds: tuple[type, ...], change: Callable[..., object]) -> object:
    """With each thing of some kinds changed, however deep it is in tuples."""
    if isinstance(value, kinds):
        return change(value)
    if not isinstance(value, tuple):
        return value
    parts = [_replaced(part, kinds, change) for part in value]
    return getattr(value, "_make", tuple)(parts)


def pack(template: object) -> Packed:
    parcels: dict[Hashable, Parcel] = {}

    def detach(parcel: Parcel) -> _Ticket:
        parcels[parcel.token] = parcel
        return _Ticket(parcel.token)

    return Packed(detach(Parcel(_replaced(template, (Parcel,), detach))).token, parcels)


def unpack(token: str, parcels: Mapping[Hashable, Parcel]) -> object:
    """The result is kept with the parcel, for this process."""

    def attach(value: _Ticket | Shelving) -> object:
        if isinstance(value, _Ticket):
            return parcels[value.token].contents
        from bvh.simd.shelf import make_shelf

        own = [parcels[ticket.token] for ticket in value.parcels]
        rows = np.concatenate([parcel.addresses for parcel in own])[value.order]
        return make_shelf(own[0].contents[0], rows, own)

    if "unpacked" not in (state := vars(parcels[token])):
        state["unpacked"] = _replaced(state["contents"], (_Ticket, Shelving), attach)
    return state["unpacked"]
