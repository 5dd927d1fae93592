"""Run the notebooks in docs/, and store them with their outputs. Pictures are cut to 128 colours to keep them small."""

import base64
import io
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

for path in sorted((Path(__file__).parents[1] / "docs").glob("*.ipynb")):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, kernel_name="python3", timeout=600, record_timing=False).execute()
    for output in (each for cell in notebook.cells for each in cell.get("outputs", ())):
        if "image/png" in output.get("data", {}):
            picture, small = Image.open(io.BytesIO(base64.b64decode(output.data["image/png"]))), io.BytesIO()
            picture.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(small, "png", optimize=True)
            output.data["image/png"] = base64.b64encode(small.getvalue()).decode()
    nbformat.write(notebook, path)
