import os
from pathlib import Path

import dask
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's reference values and model files, which the project does not hold."""
    folder = os.environ.get("XSCAV_TEST_DATA")
    if folder and (Path(folder) / "reference").is_dir():
        return Path(folder).resolve()
    reason = "XSCAV_TEST_DATA does not name the folder that holds reference/ and model_output/"
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(autouse=True)
def _in_this_thread(request):
    """In the folders that test reading, warnings that a chunk gives then reach pytest.warns in order."""
    reads = request.path.parent.name in ("models", "files", "frame", "fields", "units", "hosts")
    with dask.config.set({"scheduler": "synchronous"} if reads else {}):
        yield
