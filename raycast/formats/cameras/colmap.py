"""COLMAP's sparse models, as text or binary. The first pixel's centre is at (0.5, 0.5)."""

import re
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raycast.arrays import Floats
from raycast.camera.camera import Camera
from raycast.camera.grids import image_size
from raycast.camera.vectors import unit
from raycast.errors import InputError
from raycast.files import blame, read_bytes, side_file, warn, warn_of_rest
from raycast.formats.cameras import views
from raycast.formats.cameras.views import Size, Views
from raycast.formats.scene_file.keys import at
from raycast.formats.text.decode import as_utf8
from raycast.validation import shaped

PARTS = "cameras", "images", "points3d", "rigs", "frames"
# Each model's parameters, in the order of the models' numbers. None is a lens that we lack.
_MODELS = {
    "SIMPLE_PINHOLE": "f cx cy",
    "PINHOLE": "fx fy cx cy",
    "SIMPLE_RADIAL": "f cx cy k1",
    "RADIAL": "f cx cy k1 k2",
    "OPENCV": "fx fy cx cy k1 k2 p1 p2",
    "OPENCV_FISHEYE": "fx fy cx cy k1 k2 k3 k4",
    "FULL_OPENCV": "fx fy cx cy k1 k2 p1 p2 k3 k4 k5 k6",
    "FOV": None,
    "SIMPLE_RADIAL_FISHEYE": "f cx cy k1",
    "RADIAL_FISHEYE": "f cx cy k1 k2",
    "THIN_PRISM_FISHEYE": None,
    "RAD_TAN_THIN_PRISM_FISHEYE": None,
    "SIMPLE_DIVISION": None,
    "DIVISION": None,
    "SIMPLE_FISHEYE": "f cx cy",
    "FISHEYE": "fx fy cx cy",
    "EUCM": None,
    "EQUIRECTANGULAR": "w h",
}
ANY_LINE = re.compile(rb"(?:\s|#.*)*+(?:\d|\Z)")
CAMERA_LINE = re.compile(rb"(?:\s|#.*)*+\d+[ \t]+[A-Z_]+[ \t]+\d+[ \t]+\d+[ \t]")
_NUMBER = re.compile(rb"[-+]?(?:[\d.]++(?:e[-+]?\d++)?|nan|inf)", re.IGNORECASE)


class _Sensor(NamedTuple):
    where: str
    model: str
    size: Size
    values: dict[str, float]


class _Image(NamedTuple):
    where: str
    pose: Sequence[float]  # a quaternion with w first, and then t
    sensor: int
    name: str


def read_model(cameras: Path) -> Views:
    """From its file of cameras. Without images beside that, each stands at the origin."""
    with blame(cameras):
        data = read_bytes(cameras)
        sensors = dict((_binary_sensors if _is_binary(data) else _text_sensors)(cameras, data))
        if not (images := side_file(cameras, "images" + cameras.suffix)).exists():
            warn(cameras, f"there is no {images.name} beside it, so its cameras have no poses")
            return [(str(key), _camera(own, np.eye(4))) for key, own in sensors.items()]
        for own in sensors.values():
            _camera(own, np.eye(4))
    with blame(images):
        data, found = read_bytes(images), []
        for image in (_binary_images if _is_binary(data) else _text_images)(images, data):
            with at(image.where):
                if image.sensor not in sensors:
                    raise InputError(f"there is no camera {image.sensor} in {cameras.name}")
                pose = _pose(shaped(image.pose, "its pose", 7))
            found.append((image.name, sensors[image.sensor]._replace(where=image.where), pose))
            views.check_count(len(found))
        return [(name, _camera(sensor, pose)) for name, sensor, pose in found]


def _is_binary(data: bytes) -> bool:
    """Its count has 64 bits. No text has so many zero bytes in a row, even in UTF-32."""
    return data[4:8] == bytes(4)


def _pose(values: Floats) -> Floats:
    w, x, y, z = unit(values[:4], "its quaternion")
    skew = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.column_stack([np.eye(3) + 2 * w * skew + 2 * skew @ skew, values[4:]])


def _camera(sensor: _Sensor, camera_from_world: Floats) -> Camera:
    own, fisheye = sensor.values, "FISHEYE" in sensor.model
    with at(sensor.where):
        if sensor.model == "EQUIRECTANGULAR":
            return views.panorama(camera_from_world, sensor.size)
        fx, fy = (own.get(name, own.get("f", 0)) for name in ("fx", "fy"))
        names = "k1 k2 k3 k4" if fisheye else "k1 k2 p1 p2" + " k3 k4 k5 k6" * ("k6" in own)
        K = views.intrinsics(fx, fy, own["cx"] - 0.5, own["cy"] - 0.5)
        distortion = [own.get(name, 0) for name in names.split()]
        return views.posed(K, camera_from_world, sensor.size, distortion, fisheye)


def _parameters(model: str) -> list[str]:
    if not (names := _MODELS.get(model)):
        raise views.lacking(model)
    return names.split()


def _sensor(where: str, model: str, size: Sequence[int], values: Sequence[float]) -> _Sensor:
    if len(names := _parameters(model)) != len(values):
        raise InputError(f"{model} has {len(names)} parameters, not {len(values)}")
    return _Sensor(where, model, image_size(*size), dict(zip(names, values, strict=True)))


def _lines(path: Path, data: bytes) -> Iterator[tuple[str, bytes]]:
    """Those that hold something, and where they are."""
    for number, line in enumerate(as_utf8(data, path).split(b"\n"), 1):
        if (line := line.strip()) and not line.startswith(b"#"):
            yield f"line {number}", line


def _whole(word: bytes) -> int:
    if not (word.isdigit() and len(word) < 19):
        raise InputError(f"expected a whole number, not {word.decode()!r:.40}")
    return int(word)


def _real(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        hint = "; write decimals with a point" * (b"," in word)
        raise InputError(f"expected a number, not {word.decode()!r:.40}{hint}") from None


def _text_sensors(path: Path, data: bytes) -> Iterator[tuple[int, _Sensor]]:
    seen = set()
    for where, line in _lines(path, data):
        with at(where):
            if len(words := line.partition(b"#")[0].split(None, 30)) < 5:
                raise InputError("expected a camera's id, model, width, height and parameters")
            if (key := _whole(words[0])) in seen:
                raise InputError(f"camera {key} is listed twice")
            seen.add(key)
            views.check_count(len(seen))
            size, values = [*map(_whole, words[2:4])], [*map(_real, words[4:])]
            yield key, _sensor(where, words[1].decode().upper(), size, values)


def _text_images(path: Path, data: bytes) -> Iterator[_Image]:
    """An image's second line holds its keypoints. That may be blank, or gone, so it is told by
    its form: triples of numbers, where an image has a name."""
    follows_image, count = False, 0
    for where, line in _lines(path, data):
        if follows_image and _is_keypoints(line.split(None, 12)):
            follows_image = False
            continue
        with at(where):
            if len(words := line.split(None, 9)) < 10:
                raise InputError("expected an image's id, QW QX QY QZ TX TY TZ, camera and name")
            _whole(words[0])
            yield _Image(where, [*map(_real, words[1:8])], _whole(words[8]), words[9].decode())
        follows_image, count = True, count + 1
    stated = re.search(rb"Number of images: (\d{1,9})", data[:1000])
    if stated and count < int(stated[1]):
        warn(path, f"has {count:,} of the {int(stated[1]):,} images that its comment counts")


def _is_keypoints(words: list[bytes]) -> bool:
    """By a line's first twelve words, and the rest as one: x, y and a point's id, in turn."""
    own = words[:12]
    ids = all(word.lstrip(b"-").isdigit() for word in own[2::3])
    return len(own) % 3 == 0 and ids and all(map(_NUMBER.fullmatch, own))


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, 0

    def skip(self, size: int) -> int:
        """Returns where that began."""
        if self.at + size > len(self.data):
            raise InputError(f"the file ends at byte {len(self.data):,}; it may be cut off")
        self.at += size
        return self.at - size

    def take(self, layout: str) -> tuple:
        return struct.unpack_from("<" + layout, self.data, self.skip(struct.calcsize("<" + layout)))

    def records(self, path: Path) -> Iterator[str]:
        """Where each one starts."""
        views.check_count(count := self.take("Q")[0])
        for _ in range(count):
            yield f"byte {self.at}"
        warn_of_rest(path, self.at, self.data[self.at :])


def _binary_sensors(path: Path, data: bytes) -> Iterator[tuple[int, _Sensor]]:
    reader = _Reader(data)
    for where in reader.records(path):
        with at(where):
            key, number, *size = reader.take("IiQQ")
            model = [*_MODELS][number] if 0 <= number < len(_MODELS) else f"number {number}"
            yield key, _sensor(where, model, size, reader.take(f"{len(_parameters(model))}d"))


def _binary_images(path: Path, data: bytes) -> Iterator[_Image]:
    reader = _Reader(data)
    for where in reader.records(path):
        with at(where):
            _, *pose, sensor = reader.take("I7dI")
            end = data.find(b"\0", reader.at) % (len(data) + 1)
            name = as_utf8(data[reader.skip(end + 1 - reader.at) : end]).decode()
            reader.skip(24 * reader.take("Q")[0])
            yield _Image(where, pose, sensor, name)
