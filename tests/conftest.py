import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """The folder of real feeds and observations, which cannot be shipped with the project."""
    folder = os.environ.get("GTFSHOLD_TEST_DATA")
    if not folder:
        pytest.skip("GTFSHOLD_TEST_DATA is not set, so there are no real feeds to test on")
    return Path(folder)
