"""Reading the images of environment lights."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

import raycast
from raycast import FileError, InputError, Light

HEAD = b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y %d +X %d\n"
# Eight pixels: red counts up, green is two runs, blue is 64, and the exponent makes 128 a 1.
CODED_ROW = (
    b"\2\2\0\x08" + b"\x08\0\1\2\3\4\5\6\7" + b"\x83\x80\x85\x20" + b"\x88\x40" + b"\x88\x81"
)
ROW = np.column_stack([np.arange(8) / 128, [1] * 3 + [0.25] * 5, [0.5] * 8])


def read(tmp_path, data, name="sky.hdr"):
    (path := tmp_path / name).write_bytes(data)
    return Light.environment(path).image.pixels


def test_each_coding_of_a_row(tmp_path):
    repeated = b"\x80\x40\0\x82" + b"\1\1\1\7"
    pixels = read(tmp_path, HEAD % (3, 8) + CODED_ROW + repeated + b"\x80\0\0\0" * 8)
    assert_array_equal(pixels, [ROW, [(2, 1, 0)] * 8, np.zeros((8, 3))])


def test_files_as_they_are_saved(tmp_path):
    head = b"#?RGBE\r\n# made by hand\r\nEXPOSURE=2\r\n\r\n+Y 2 -X 8\r\n"
    pixels = read(tmp_path, head + CODED_ROW + bytes(32), "SKY.PIC")
    assert_array_equal(pixels, [np.zeros((8, 3)), ROW[::-1]])


@pytest.mark.filterwarnings("ignore:.*gives no light")
@given(arrays(np.float32, (3, 20, 3), elements=st.floats(0, 2**20, width=32)))
def test_it_reads_what_opencv_reads(tmp_path_factory, pixels):
    cv2, path = pytest.importorskip("cv2"), str(tmp_path_factory.mktemp("sky") / "a.hdr")
    cv2.imwrite(path, pixels)
    assert_array_equal(Light.environment(path).image.pixels, cv2.imread(path, -1)[..., ::-1])


def test_openexr(tmp_path):
    exr, pixels = pytest.importorskip("OpenEXR"), np.arange(32, dtype=np.float16).reshape(2, 4, 4)
    pixels[0, 0, 1] = -0.5
    exr.File({}, {"RGBA": pixels}).write(str(path := tmp_path / "a.exr"))
    assert_array_equal(Light.environment(path).image.pixels, pixels[..., :3].clip(0))
    with pytest.raises(FileError, match=r"cut\.exr: "):
        read(tmp_path, path.read_bytes()[:-30], "cut.exr")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\x89PNG", "must be a Radiance .hdr or an OpenEXR"),
        (b"#?RADIANCE\n-Y 1 +X 8\n", "blank line and a size"),
        (HEAD % (2, 8) + CODED_ROW + CODED_ROW[:-1], "row 1: is damaged, or the file is cut off"),
        (HEAD % (1, 8) + CODED_ROW.replace(b"\x85", b"\x86"), "row 0"),
        (HEAD % (8000, 16000) + CODED_ROW, "too short"),
        (HEAD % (99999, 99999), "1 to 134,217,728 pixels"),
        (HEAD.replace(b"rgbe", b"xyze") % (1, 8) + CODED_ROW, "XYZE"),
    ],
)
def test_bad_files(tmp_path, data, message):
    with pytest.raises(FileError, match=rf"sky\.hdr: .*{message}"):
        read(tmp_path, data)


@pytest.mark.parametrize(
    "pixels", [[1, 1, 1], np.ones((2, 4, 2)), [[-1]], [[np.nan]], np.ones((0, 4)), np.uint8([[9]])]
)
def test_bad_arrays(pixels):
    with pytest.raises(InputError, match="an environment"):
        Light.environment(pixels)


def test_a_scene_file_names_it(tmp_path):
    pixels = read(tmp_path, HEAD % (1, 8) + CODED_ROW)
    (path := tmp_path / "a.toml").write_text(
        'version = 1\nobjects = [{ shape = "box" }]\n'
        'lights = [{ type = "environment", image = "sky.hdr", intensity = 2, rotation = 90 }]'
    )
    assert raycast.load(path).lights == (Light.environment(pixels, 2, rotation=90),)
