"""A Dask job whose workers are other hosts: each has its own network, and cannot see the files."""

import contextlib
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from tests.dataset.test_job import contents
from tests.rendering.test_batches import CAMERAS, write

pytest.importorskip("distributed")
OUTPUTS = "###.png ###.depth.png a.coco.json"
CLIENT = """
    import os, sys, raycast
    from distributed import Client
    from tests.rendering.test_batches import CAMERAS, SCENE
    folder, victim, *outputs = sys.argv[1:]
    done, look = [], raycast.Look("preview", samples=1)
    def progress(pixels):
        done.append(pixels)
        if len(done) == 40:
            os.kill(int(victim), 9)
    with Client("tcp://127.0.0.1:8786", timeout=60) as client:
        client.wait_for_workers(2, timeout=60)
        with raycast.Renderer(SCENE, scheduler=client) as renderer:
            paths = [f"{folder}/{name}" for name in outputs]
            raycast.render_to_files(renderer, CAMERAS * 20, paths, look=look, progress=progress)
        print(*client.run(os.listdir, folder).values())
"""


def ip(command):
    subprocess.run(["ip", *command.split()], check=True, capture_output=True)


@pytest.fixture
def hosts():
    """A function that starts a program on host 0, 1 or 2. The last two are wired to the first."""
    names, started = [f"raycast-{os.getpid()}-{k}" for k in range(3)], []

    def start(host, *command, **options):
        environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
        whole = "ip", "netns", "exec", names[host], *map(str, command)
        started.append(
            subprocess.Popen(whole, env=environment, stderr=subprocess.DEVNULL, **options)
        )
        return started[-1]

    try:
        try:
            for name in names:
                ip(f"netns add {name}")
                ip(f"-n {name} link set lo up")
            for k in 1, 2:
                ip(f"-n {names[0]} link add to{k} type veth peer name up0 netns {names[k]}")
                for name, link, end in (names[0], f"to{k}", 1), (names[k], "up0", 2):
                    ip(f"-n {name} address add 10.77.{k}.{end}/24 dev {link}")
                    ip(f"-n {name} link set {link} up")
        except (OSError, subprocess.CalledProcessError) as error:
            pytest.skip(
                f"network namespaces cannot be made here: {getattr(error, 'stderr', error)}"
            )
        yield start
    finally:
        for process in started:
            process.kill()
            process.wait()
        for name in names:
            with contextlib.suppress(OSError, subprocess.CalledProcessError):
                ip(f"netns delete {name}")


def test_one_of_two_hosts_is_lost_half_way(hosts, tmp_path):
    (folder := tmp_path / "remote").mkdir()
    dask = (sys.executable, "-m", "dask")
    hidden = ("sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', folder)
    hosts(0, *dask, "scheduler", "--port", 8786, "--no-dashboard")
    options = "--nthreads", 1, "--no-nanny", "--no-dashboard"
    workers = [
        hosts(k, *hidden, *dask, "worker", f"tcp://10.77.{k}.1:8786", *options) for k in (1, 2)
    ]
    arguments = textwrap.dedent(CLIENT), folder, workers[0].pid, *OUTPUTS.split()
    client = hosts(0, sys.executable, "-c", *arguments, stdout=subprocess.PIPE, text=True)
    assert client.communicate(timeout=240)[0] == "[]\n" and workers[0].poll() == -9
    assert contents(folder) == write(tmp_path / "local", OUTPUTS, cameras=CAMERAS * 20)
