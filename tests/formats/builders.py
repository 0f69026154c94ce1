"""Small files of each format, written straight from its specification."""

import base64
import io
import json
import struct
from pathlib import Path

import numpy as np
from PIL import Image

SAMPLES = Path(__file__).parent / "samples"
TRIANGLE = [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
SQUARE = [[0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 2, 0]]
RED, GREEN, BLUE, WHITE = [1, 0, 0, 1], [0, 1, 0, 1], [0, 0, 1, 1], [1, 1, 1, 1]
PLY_CODES = {
    **dict.fromkeys(["char", "int8"], "b"),
    **dict.fromkeys(["uchar", "uint8"], "B"),
    **dict.fromkeys(["short", "int16"], "h"),
    **dict.fromkeys(["ushort", "uint16"], "H"),
    **dict.fromkeys(["int", "int32"], "i"),
    **dict.fromkeys(["uint", "uint32"], "I"),
    **dict.fromkeys(["float", "float32"], "f"),
    **dict.fromkeys(["double", "float64"], "d"),
}
PLY_ENCODINGS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
XYZ, INDICES = "float x, float y, float z", "list uchar int vertex_indices"


def corners(attribute):
    """(N, 3, C) values of a scene's normals, UVs or colours."""
    return attribute.values[attribute.index]


def areas(scene):
    """(N, 3): each face's normal, as long as its area."""
    a, b, c = scene.vertices[scene.faces.T]
    return np.cross(b - a, c - a) / 2


def png(pixels, dtype=np.uint8):
    file = io.BytesIO()
    Image.fromarray(np.array(pixels, dtype)).save(file, "PNG")
    return file.getvalue()


def ply(encoding, *elements, comment="made for a test"):
    """Each element is a name, its properties between commas, and its records."""
    header, body = ["ply", f"format {encoding} 1.0", f"comment {comment}"], b""
    for name, properties, records in elements:
        header.append(f"element {name} {len(records)}")
        header += [f"property {own}" for own in properties.split(", ")]
        for record in records:
            codes, values = "", []
            for words, value in zip(map(str.split, properties.split(", ")), record, strict=True):
                if words[0] == "list":
                    codes += PLY_CODES[words[1]] + PLY_CODES[words[2]] * len(value)
                    values += [len(value), *value]
                else:
                    codes, values = codes + PLY_CODES[words[0]], [*values, value]
            if encoding == "ascii":
                body += " ".join(map(str, values)).encode() + b"\n"
            else:
                body += struct.pack(PLY_ENCODINGS[encoding] + codes, *values)
    return "\n".join([*header, "end_header\n"]).encode() + body


def binary_stl(triangles, header=b"", words=None, count=None):
    parts = [header.ljust(80), struct.pack("<I", len(triangles) if count is None else count)]
    for triangle, word in zip(triangles, words or [0] * len(triangles), strict=True):
        parts.append(struct.pack("<12fH", 0, 0, 0, *np.ravel(triangle), word))
    return b"".join(parts)


class Gltf(dict):
    """A document with one node and one mesh, to be changed like any dict."""

    def __init__(self, positions=TRIANGLE, indices=None, **primitive):
        super().__init__(asset={"version": "2.0"}, accessors=[], bufferViews=[])
        self.data = b""
        self.primitive = {"attributes": {"POSITION": self.accessor(positions)}, **primitive}
        if indices is not None:
            self.primitive["indices"] = self.accessor(indices, "u2")
        self.update(nodes=[{"mesh": 0}], meshes=[{"primitives": [self.primitive]}])

    def view(self, data, **keys):
        view = {"buffer": 0, "byteOffset": len(self.data), "byteLength": len(data), **keys}
        self["bufferViews"].append(view)
        self.data += data + bytes(-len(data) % 4)
        return len(self["bufferViews"]) - 1

    def accessor(self, values, code="f4", **keys):
        array = np.array(values, "<" + code).reshape(len(values), -1)
        component = {"i1": 5120, "u1": 5121, "i2": 5122, "u2": 5123, "u4": 5125, "f4": 5126}[code]
        kind = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 16: "MAT4"}[array.shape[1]]
        keys = {"componentType": component, "count": len(array), "type": kind, **keys}
        self["accessors"].append({"bufferView": self.view(array.tobytes()), **keys})
        return len(self["accessors"]) - 1

    def text(self, uri=None):
        uri = uri or "data:application/octet-stream;base64," + base64.b64encode(self.data).decode()
        return json.dumps({"buffers": [{"byteLength": len(self.data), "uri": uri}], **self})

    def glb(self):
        text = json.dumps({"buffers": [{"byteLength": len(self.data)}], **self}).encode()
        chunks = (b"JSON", text + b" " * (-len(text) % 4)), (b"BIN\0", self.data)
        body = b"".join(struct.pack("<I", len(data)) + kind + data for kind, data in chunks)
        return b"glTF" + struct.pack("<II", 2, 12 + len(body)) + body


def slots(value):
    """Each container within some JSON, with each of its keys."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from slots(value[key])
