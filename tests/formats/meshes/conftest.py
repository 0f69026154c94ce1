import pytest


@pytest.fixture
def material(read, write):
    def material(statements):
        write("a.mtl", "newmtl m\n" + statements)
        return read(
            "a.obj", "mtllib a.mtl\nv 0 0 0\nv 1 0 0\nv 0 1 0\nusemtl m\nf 1 2 3\n"
        ).materials[0]

    return material
