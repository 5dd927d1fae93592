import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest


def _script(name):
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[3] / "docs" / "figures" / name)))


@pytest.fixture(scope="session")
def cases():
    """The papers' cases as the validation page sets them up, so that the page and the tests cannot drift apart."""
    return _script("wet.py")


@pytest.fixture(scope="session")
def rain_cases():
    return _script("rain.py")
