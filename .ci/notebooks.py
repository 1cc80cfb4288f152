"""Run the notebooks, failing on any error or warning. With --write, store their outputs."""

import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

for path in sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb")):
    notebook, start = nbformat.read(path, as_version=4), time.perf_counter()
    NotebookClient(notebook, record_timing=False).execute()
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            # A slow machine shows a progress bar on the same stream.
            if output.get("name") == "stderr" and "Warning" in output.text:
                sys.exit(f"{path.name} warns:\n{output.text}")
    print(f"{path.name}: {time.perf_counter() - start:.1f} s")
    if "--write" in sys.argv:
        nbformat.write(notebook, path)
