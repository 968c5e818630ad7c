import pytest
from labelled_photos import PIXELS
from PIL import Image


@pytest.fixture
def tree(tmp_path):
    def make(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path

    return make


@pytest.fixture
def folder(tree, encode):
    """Makes a folder of some files and the labelled photo."""
    return lambda files: tree({"images/p.png": encode(Image.fromarray(PIXELS))} | files)
