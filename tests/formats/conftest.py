import pytest

import raycast


@pytest.fixture
def write(tmp_path):
    """Put text or bytes in a file, and give its path."""

    def write(name, content):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write):
    """Load text or bytes as a file of this name."""
    return lambda name, content: raycast.load(write(name, content))


@pytest.fixture
def refused(write):
    """Check that loading fails with a message that names the file and then matches a pattern."""

    def refused(name, content, pattern):
        with pytest.raises(raycast.FileError, match=pattern) as caught:
            raycast.load(path := write(name, content))
        assert str(caught.value).startswith(f"{path}: ")

    return refused
