import gc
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


def pytest_addoption(parser):
    parser.addoption(
        "--shift-seeds",
        type=int,
        default=0,
        help="Draw other samples from every seed, as another processor may. A sound test passes with any shift.",
    )


def pytest_collection_finish():
    # The garbage collector need not scan the imported modules and the collected tests again and again.
    gc.freeze()


def pytest_configure(config):
    if shift := config.getoption("--shift-seeds"):
        import numpy as np

        unshifted = np.random.default_rng

        def shifted(seed=None):
            return unshifted([seed, shift] if isinstance(seed, int | np.integer) else seed)

        np.random.default_rng = shifted
