import pytest

import psam


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "model.xml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return psam.read_tree(tmp_path / "model.xml", **options)

    return read
