"""The viewer's server, its geometry and what it exports, without a browser."""

import base64
import contextlib
import http.client
import io
import json
import math
import shlex
import signal
import socket
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import raycast
from raycast.camera.views import VIEWS
from raycast.cli import run
from raycast.cli.arguments import Arguments
from raycast.cli.view import open_viewer
from raycast.examples import example
from raycast.viewer.export import as_command
from raycast.viewer.server import listen
from tests.formats.builders import SAMPLES
from tests.formats.test_fuzz import VALUES, rich_gltf, slots

SHED = str(SAMPLES / "shed.obj")
HOUSE = str(example("house"))


@contextlib.contextmanager
def serving(source, **options):
    viewer = open_viewer(Arguments(source, size=(48, 32), **options))
    with viewer.renderer, listen(viewer, 0) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def server():
    with serving(HOUSE) as server:
        yield server


def ask(server, path, body=None, **headers):
    with contextlib.closing(http.client.HTTPConnection(*server.server_address)) as link:
        data = body if isinstance(body, bytes | None) else json.dumps(body)
        headers = {"Content-Type": "application/json"} | headers
        link.request("GET" if body is None else "POST", path, data, headers)
        answer = link.getresponse()
        text = answer.read()
    return answer.status, json.loads(text) if "json" in answer.headers["Content-Type"] else text


def frame(server, move=None, **view):
    view = (
        ask(server, "/choices")[1]["start"]
        | ({"camera": None} if "placement" in view else {})
        | view
    )
    status, answer = ask(server, "/frame", {"view": view, "move": move, "stage": 32})
    assert status == 200 and answer["final"], answer
    return answer


def camera_of(answer, folder):
    (folder / "camera.json").write_text(answer["camera_file"])
    return raycast.load_cameras(folder / "camera.json")["camera"]


def assert_reproduced(answer):
    """By the command, by the Python and by the camera file."""
    picture = np.asarray(Image.open(io.BytesIO(base64.b64decode(answer["picture"]))))
    _, *words = shlex.split(answer["command"])
    assert run(words) == 0
    assert (np.asarray(Image.open(words[-1])) == picture).all()
    Path(words[-1]).unlink()
    exec(answer["python"], names := {})
    assert (np.asarray(Image.open(words[-1])) == picture).all()
    assert camera_of(answer, Path()) == names["camera"] and names["frame"].face.max() >= 0


@pytest.mark.parametrize("name", VIEWS)
def test_every_named_view_is_exported_before_and_after_a_move(server, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for move in None, {"azimuth": 20, "zoom": 0.2, "right": 0.05}:
        assert_reproduced(frame(server, move, placement={"view": name}, map="normal"))


@pytest.mark.parametrize(
    ("source", "options", "view"),
    [
        (SHED, {"up": (0, 1, 1), "azimuth": 200, "aim": "centroid", "near": 0.5}, {"map": "heat"}),
        (SHED, {"cull_backfaces": True, "method": "hzb", "look": "flat"}, {"up": "z"}),
        (SHED, {"calibration": "lens.json", "far": 90}, {"map": "depth"}),
        (HOUSE, {}, {}),
        (HOUSE, {"look": "clay"}, {"up": "x"}),
        ("moving.glb", {"time": 0.5, "clips": ("0",), "radius": 0.1}, {"map": "face"}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*KHR_lights")
def test_options_are_carried_over(source, options, view, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lens = {"K": [[50, 0, 30], [0, 50, 20], [0, 0, 1]], "t": [0, 0, 6], "D": [-0.1, 0, 0, 0]}
    Path("lens.json").write_text(json.dumps(lens | {"width": 60, "height": 40}))
    Path("moving.glb").write_bytes(rich_gltf().glb())
    with serving(source, **options) as server:
        for move in None, {"elevation": 10}:
            assert_reproduced(frame(server, move, **view))


@pytest.mark.parametrize("name", ["perspective", "isometric", "top", "bottom"])
def test_the_first_touch_does_not_make_the_picture_jump(server, name, tmp_path):
    still, touched = (frame(server, move, placement={"view": name}) for move in (None, {}))
    corners = raycast.load(HOUSE).vertices
    before, after = (camera_of(own, tmp_path).project(corners)[:, :2] for own in (still, touched))
    assert np.abs(before - after).max() < 0.05


def test_worked_moves(server):
    start = {"eye": [0, 0, 4], "target": [0, 0, 0], "fov": 90}
    for move, eye, target in [
        ({"azimuth": 90}, [4, 0, 0], [0, 0, 0]),
        ({"elevation": 30}, [0, 2, 3.4641], [0, 0, 0]),
        ({"zoom": 1}, [0, 0, 2], [0, 0, 0]),
        ({"right": 0.25, "upward": -0.5}, [2, -4, 4], [2, -4, 0]),  # The picture is 8 high there.
        ({"target": [0, 3, 0]}, [0, 3, 5], [0, 3, 0]),
    ]:
        placement = frame(server, move, placement=start)["view"]["placement"]
        assert (placement["eye"], placement["target"]) == (eye, target)


amounts = st.floats(-1e4, 1e4)
moves = st.fixed_dictionaries(
    {"azimuth": amounts, "elevation": amounts, "right": amounts, "zoom": st.floats(-64, 64)}
)


@given(st.sampled_from(["perspective", "top"]), st.lists(moves, max_size=4))
def test_no_moves_lead_to_a_view_that_cannot_be_drawn(server, name, moves):
    view = {"placement": {"view": name}, "map": "face"}
    for move in moves:
        view = frame(server, move, **view)["view"]
        assert math.dist(view["placement"]["eye"], view["placement"]["target"]) > 0


@given(st.data())
def test_mutated_requests_are_answered(server, data):
    start = frame(server, {"zoom": 1}, map="face")["view"]
    path, body = data.draw(
        st.sampled_from(
            [("/frame", {"move": {"zoom": 1}, "stage": 0}), ("/pixel", {"x": 1, "y": 1})]
        )
    )
    body = json.loads(json.dumps(body | {"view": start}))
    places = list(slots(body))
    owner, key = places[data.draw(st.integers(0, len(places) - 1))]
    owner[key] = data.draw(st.sampled_from(VALUES))
    assert ask(server, path, body)[0] in (200, 400)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),  # through a tunnel
        ({"Host": "[::1]:9000"}, 200),
        ({"Host": "example.test"}, 403),
        ({"Host": "127.0.0.1.example.test"}, 403),
        ({"Origin": "http://example.test"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:9000", "Origin": "http://localhost:9001"}, 403),
    ],
)
def test_host_and_origin(server, headers, status):
    assert server.server_address[0] == "127.0.0.1"
    for path, body in ("/", None), ("/choices", None), ("/pixel", {"view": {}, "x": 0, "y": 0}):
        assert ask(server, path, body, **headers)[0] == status


@pytest.mark.parametrize(
    "path", ["/../server.py", "/%2e%2e/server.py", "/page/", "/shed.obj", SHED]
)
def test_it_serves_no_file_but_its_own(server, path):
    assert ask(server, path)[0] == 404


def test_limits(server):
    assert ask(server, "/frame", {"view": {"width": 4097}}) == (
        400,
        {"error": "view.width: Input should be less than or equal to 4096"},
    )
    assert ask(server, "/pixel", {"view": {"width": 9}, "x": 9, "y": 0})[0] == 400
    assert ask(server, "/frame", b"[" * 60_000)[0] == 400
    assert ask(server, "/frame", b"", **{"Content-Length": "99999999"})[0] == 413
    assert ask(server, "/frame", {"view": {}}, **{"Content-Type": "text/plain"})[0] == 403


def test_a_picture_that_nobody_waits_for_is_given_up(server):
    frame(server, look="clay")
    view = {"look": "clay", "width": 4096, "height": 4096}  # It would take minutes.
    with contextlib.closing(http.client.HTTPConnection(*server.server_address)) as link:
        headers = {"Content-Type": "application/json"}
        link.request("POST", "/frame", json.dumps({"view": view, "stage": 32}), headers)
        while not server.viewer._drawing.locked():
            time.sleep(0.01)
    assert server.viewer._drawing.acquire(timeout=60)
    server.viewer._drawing.release()


def test_a_name_with_control_codes_stays_one_word_of_plain_text(server):
    name = "a'\x1b[201~\n; ls"
    command = as_command(
        server.viewer.source, server.viewer.start.model_copy(update={"camera": name})
    )
    script = 'raycast() { printf "%s" "$4"; }; ' + command
    assert (
        command.isprintable() and subprocess.check_output(["bash", "-c", script]).decode() == name
    )


def test_the_command_prints_its_address_first_and_ends_on_ctrl_c(script):
    program = script(
        "from raycast.cli import main; main()", "view", SHED, "--no-browser", "--port", 0
    )
    host, port = program.stdout.readline().removeprefix("http://").rstrip("/\n").split(":")
    with socket.create_connection((host, int(port))):
        assert run(["view", SHED, "--no-browser", "--port", port]) == 2
        program.send_signal(signal.SIGINT)
        assert program.wait(20) == 130
