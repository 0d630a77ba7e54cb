import gc
import os
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

pytest_plugins = ["sweep_fixtures", "result_fixtures", "tls_fixtures"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Spare each garbage collection a walk over all the modules and collected tests."""
    # Hypothesis sets itself up at its first use, and warns if the collector cannot see its state.
    given(st.none())(lambda _: None)()
    gc.freeze()


@pytest.fixture(scope="session")
def outside_data():
    """The folder with networks/, hansen/ and formats/, which are not part of the repository."""
    folder = os.environ.get("RBK_TEST_DATA")
    if not folder:
        pytest.skip("RBK_TEST_DATA does not name a folder with networks/, hansen/ and formats/")
    return Path(folder).resolve()


@pytest.fixture(params=["rcba", "rgba", "rlba", "rcbl", "rgbl", "rlbl"])
def method(request):
    return request.param
