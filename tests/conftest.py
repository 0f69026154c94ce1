import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.public_data import ABSENT, DATA

ROOT = Path(__file__).parent.parent

# Seeded, and with no deadline, since a first example may have to compile.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("RAYCAST_EXAMPLES", "50")),
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def models():
    if not DATA.is_dir():
        pytest.skip(ABSENT)
    return DATA / "models"


@pytest.fixture
def script(tmp_path):
    """Starts Python source as a program of its own, in a process group of its own."""
    started = []

    def start(source, *arguments, **environment):
        path = tmp_path / f"script{len(started)}.py"
        path.write_text(textwrap.dedent(source))
        process = subprocess.Popen(
            [sys.executable, path, *map(str, arguments)],
            env=os.environ | {"PYTHONPATH": str(ROOT)} | environment,
            cwd=tmp_path,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture(scope="module")
def unbaked():
    """Even the smallest meshes become instances."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("raycast.scene.instancing.TINY", 0)
        patch.setattr("raycast.scene.instancing._SMALL", 0)
        patch.setattr("raycast.scene.instancing._SQUASHED", 0)
        patch.setattr("raycast.scene.subsets.MOST_COPIED", 0)
        yield
