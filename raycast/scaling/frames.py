"""Many frames as a workload: a turntable, from the cameras to PNG files on a disk."""

import hashlib
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from raycast.arrays import cached
from raycast.camera.camera import Camera
from raycast.formats.output.journal import Journal
from raycast.parallel.choose import WorkerOptions
from raycast.rendering.options import FrameOptions
from raycast.rendering.renderer import Renderer
from raycast.rendering.sequence import Files, write_all
from raycast.rendering.takes import Job, Storing
from raycast.scaling.measure import Sample
from raycast.scene.scene import Scene


@dataclass
class FramesJob:
    scene: Scene
    cameras: list[Camera]
    options: FrameOptions

    def renderer(self, workers: WorkerOptions) -> Renderer:
        renderer = Renderer(self.scene, **vars(workers))
        renderer._dispatcher.executor.limit = workers.workers or 1
        return renderer

    def sample(self, renderer: Renderer) -> Sample:
        found, digest = self._write(renderer)
        return found._replace(identical=digest == self._expected)

    @cached
    def _expected(self) -> bytes:
        return self._write(Renderer(self.scene, 1))[1]

    def _write(self, renderer: Renderer) -> tuple[Sample, bytes]:
        dispatcher, names = renderer._dispatcher, [*map(str, range(len(self.cameras)))]
        kinds = ["####.png"] if self.options.look else ["####.depth.png", "####.normal.png"]
        dispatcher.history = []
        with tempfile.TemporaryDirectory() as folder:
            start, journals = time.perf_counter(), dict[Path, Journal]()
            outputs = [Files(Path(folder, kind), names, journals) for kind in kinds]
            shots = [(camera, self.scene) for camera in self.cameras]
            write_all(renderer, Job(names, self.options, Storing()), shots, outputs, True, None)
            seconds, digest = time.perf_counter() - start, hashlib.sha256()
            for path in (path for own in outputs for path in own.paths):
                digest.update(path.read_bytes())
        timings = [
            own._replace(start=own.start - start, stop=own.stop - start)
            for own in dispatcher.history
        ]
        return Sample(seconds, 0.0, timings, True), digest.digest()
