"""Sending whole scenes to workers, without sending any part of them twice.

What lasts from frame to frame, such as a mesh with its tree, goes in a *shipment*: a resource, of
which each worker gets each once. All else is pickled with the frames that need it. Either pickle
names the objects of earlier shipments, and does not hold them. So a material that two meshes share
is still one material when it arrives.
"""

import io
import pickle
import threading
import uuid
import weakref
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import NamedTuple

from raycast.parallel.task import Resources
from raycast.scene.assembly import Assembly
from raycast.scene.mesh import Mesh
from raycast.scene.scene import Scene, scene_of

_unpacking = threading.RLock()  # A Dask worker may have several threads.


class Crate(NamedTuple):
    """A pickle. Its arrays are apart from it, so that they need not be copied."""

    data: bytes
    buffers: list[pickle.PickleBuffer]

    def opened(self, resources: Resources) -> list[object]:
        class Unpickler(pickle.Unpickler):
            def persistent_load(self, place: tuple[str, int]) -> object:
                return resources[place[0]].contents(resources)[place[1]]

        return Unpickler(io.BytesIO(self.data), buffers=self.buffers).load()


class Shipment:
    """Threads and forked workers have the objects themselves. Only others get a pickle.

    In a `bare` one, meshes leave their trees behind: building is quicker than a network.
    """

    def __init__(self, objects: list[object], earlier: list["Shipment"], bare: bool) -> None:
        self._bare = bare
        self.key, self.earlier, self._objects = uuid.uuid4().hex, earlier, objects
        self._crate: Crate | None = None
        self.places = {id(own): (self.key, index) for index, own in enumerate(objects)}

    def contents(self, resources: Resources) -> list[object]:
        with _unpacking:
            if self._crate:
                self._objects, self._crate = self._crate.opened(resources), None
        return self._objects

    def __getstate__(self) -> dict[str, object]:
        return {"_crate": self._crate or pack(self._objects, self.earlier, True, self._bare)}


def pack(
    objects: list[object], shipments: Iterable[Shipment], apart: bool = False, bare: bool = False
) -> Crate:
    tables = [own.places for own in shipments]

    class Pickler(pickle.Pickler):
        def persistent_id(self, value: object) -> Hashable:
            return next((own[id(value)] for own in tables if id(value) in own), None)

        def reducer_override(self, value: object) -> tuple:
            if not (bare and isinstance(value, Mesh)):
                return NotImplemented
            return object.__new__, (Mesh,), value.__getstate__() | {"_built": {}}

    file, buffers = io.BytesIO(), list[pickle.PickleBuffer]()
    keep: Callable[[pickle.PickleBuffer], None] | None = buffers.append if apart else None
    Pickler(file, 5, buffer_callback=keep).dump(objects)
    return Crate(file.getvalue(), buffers)


class Shipper:
    """It remembers a shipment for as long as anything else holds it."""

    def __init__(self) -> None:
        self._known = weakref.WeakValueDictionary[int, Shipment]()

    def shipments(
        self, scenes: Iterable[Scene], kept: Iterable[Scene], bare: bool = False
    ) -> list[Shipment]:
        """All that the scenes need. Those that are `kept` will come again as they are."""
        lasting = {id(own): own for scene in scenes for own in _lasting(scene, False)}
        lasting |= {id(own): own for scene in kept for own in _lasting(scene, True)}
        needed = self._holding(lasting.values())
        if not (new := [own for key, own in lasting.items() if key not in self._known]):
            return needed
        # It must keep no other alive but those that it names, or they would form an endless chain.
        shipment = Shipment(new, self._holding(part for own in new for part in _parts(own)), bare)
        self._known.update(dict.fromkeys(shipment.places, shipment))
        return [*needed, shipment]

    def _holding(self, objects: Iterable[object]) -> list[Shipment]:
        found = dict.fromkeys(self._known.get(id(own)) for own in objects)
        return list(dict.fromkeys(k for own in found if own for k in (*own.earlier, own)))


def _lasting(scene: Scene, is_kept: bool) -> Iterator[object]:
    yield from (light.image for light in scene.lights if light.image)
    geometry = scene.geometry
    for mesh in geometry.placed.meshes if isinstance(geometry, Assembly) else [geometry]:
        if isinstance(mesh, Mesh) and not mesh.is_fleeting:
            yield from (mesh, *mesh.materials)
    if isinstance(geometry, Assembly) and (is_kept or geometry is not geometry.rest):
        rest = geometry.rest
        yield from (rest, rest.posture, rest.posture.graph, *rest.materials, *rest.placed.meshes)
    if is_kept:
        yield from (geometry, scene)


def _parts(whole: object) -> Iterable[object]:
    """The lasting objects that a new one refers to."""
    if isinstance(whole, Assembly):
        whole = scene_of(whole)
    if isinstance(whole, Scene):
        return _lasting(whole, True)
    return whole.materials if isinstance(whole, Mesh) else ()
