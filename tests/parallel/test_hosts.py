"""Workers under other systems, and in programs that have changed Python's defaults."""

import sys

import pytest

MACOS = """
import os, sys
from multiprocessing import reduction
reduction.ACKNOWLEDGE = True
for name in "memfd_create", "posix_fallocate", "sched_getaffinity":
    vars(os).pop(name, None)
"""
TIMEOUT = "import socket; socket.setdefaulttimeout(30)"
RENDERING = """
import sys, raycast
if __name__ == "__main__":
    scene = raycast.shapes.torus()
    camera = raycast.Camera.framing(scene, width=200, height=150)
    with raycast.Renderer(scene, 2, start_method=sys.argv[1]) as renderer:
        for method in "raycast", "zbuffer":
            print(renderer.render(camera, method) == raycast.render(scene, camera))
"""


@pytest.mark.parametrize("method", ["fork", "spawn"])  # The switches miss a fork server.
def test_as_on_macos(script, method):
    assert script(MACOS + RENDERING, method).communicate(timeout=120) == ("True\nTrue\n", "")


@pytest.mark.parametrize("method", ["fork", "forkserver", "spawn"])
def test_with_a_timeout_on_all_sockets(script, method):
    assert script(TIMEOUT + RENDERING, method).communicate(timeout=120) == ("True\nTrue\n", "")


def test_a_dropped_frame_frees_its_descriptors_without_the_collector(script):
    source = f"""{MACOS}
import gc, psutil, raycast
if __name__ == "__main__":
    scene = raycast.shapes.torus()
    camera = raycast.Camera.framing(scene, width=20, height=20)
    raycast.render(scene, camera, workers=2)
    gc.collect(), gc.disable()
    before = psutil.Process().num_fds()
    for _ in range(10):
        raycast.render(scene, camera, workers=2)
    print(psutil.Process().num_fds() - before)
"""
    assert script(source).communicate(timeout=120) == ("0\n", "")


@pytest.mark.skipif(sys.platform != "linux", reason="others do not limit the address space")
@pytest.mark.parametrize("workers", [1, 2])
def test_a_frame_with_no_room_is_refused_before_its_pages_are_claimed(script, workers):
    source = f"""
import os, psutil, resource, sys
from raycast.cli import run
open("a.obj", "w").write("v 0 0 0\\nv 1 0 0\\nv 0 1 0\\nf 1 2 3")
run(["render", "a.obj", "--size", "9x9"])
os.posix_fallocate = lambda *_: sys.exit("pages were claimed")
limit = psutil.Process().memory_info().vms + 2**29
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
sys.exit(run(["render", "a.obj", "--size", "9000x9000", "--workers", "{workers}"]))
"""
    error = (process := script(source)).communicate(timeout=200)[1]
    assert error.splitlines()[-1].startswith("error: there is not enough memory")
    assert process.returncode == 3 and "Traceback" not in error
