import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest


@pytest.fixture(scope="session")
def cases():
    """The papers' cases as the validation page sets them up, so that the page and the tests cannot drift apart."""
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[3] / "docs" / "figures" / "wet.py")))
