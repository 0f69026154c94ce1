"""Data that follows from a scene's geometry, such as its tree.

Each is built once and kept with the geometry. A task lists those that it needs, and each worker
is given them once.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Generic, Protocol

from raycast.arrays import Kind


class Store(Protocol):
    """A geometry, which builds what is asked for; or the dict that a worker was given."""

    def __getitem__(self, resource: "Resource[Any]", /) -> Any: ...


@dataclass(frozen=True)
class Resource(Generic[Kind]):
    """The name of some data, which also says how to build it. It is small, and can be pickled."""

    build: Callable[..., Kind]  # takes the geometry, and then the arguments
    arguments: tuple[Hashable, ...] = ()

    def get(self, store: Store) -> Kind:
        return store[self]
