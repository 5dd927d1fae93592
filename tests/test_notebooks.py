"""The notebooks in docs/ run from top to bottom, and are stored with their pictures: `make notebooks`."""

import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

pytestmark = pytest.mark.slow
DOCS = Path(__file__).parents[1] / "docs"


def pictures_in(cells):
    return [sum("image/png" in output.get("data", {}) for output in cell.outputs) for cell in cells]


@pytest.mark.parametrize("name", ["first_look", "budget", "model_run"])
def test_notebook_runs_and_shows_each_picture_once(name, tmp_path, monkeypatch, request):
    if name == "model_run":
        monkeypatch.setenv("XSCAV_TEST_DATA", str(request.getfixturevalue("shared")))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(DOCS / f"{name}.ipynb", as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    stored = pictures_in(code)
    assert (DOCS / f"{name}.ipynb").stat().st_size < 400_000

    # With no folders to search, "python3" is this interpreter's own kernel, not one that the user installed.
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    assert manager.kernel_spec.argv[0] == sys.executable
    client = NotebookClient(notebook, km=manager, timeout=600, resources={"metadata": {"path": str(tmp_path)}})
    client.execute(cleanup_kc=True)

    pictures = pictures_in(code)
    assert stored == pictures == [int(cell.source.splitlines()[-1].startswith("plot.")) for cell in code]
    assert sum(pictures) >= 3
    assert not [output.text for cell in code for output in cell.outputs if "Warning" in output.get("text", "")]
