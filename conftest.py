import os
from pathlib import Path

import pytest
from hypothesis import settings

# Tests run side by side, so each keeps to one BLAS thread.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def checkout():
    return Path(__file__).parent


@pytest.fixture(scope="session")
def reference(checkout):
    """The folder of reference data beside the checkout."""
    folder = checkout.parent / "shared" / "reference"
    if not folder.is_dir():
        pytest.skip("needs the reference data in ../shared, which is absent")
    return folder
