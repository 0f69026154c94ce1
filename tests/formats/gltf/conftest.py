import pytest


@pytest.fixture
def load(read):
    return lambda document: read("a.glb", document.glb())
