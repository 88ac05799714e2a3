"""A page of the manual as a Jupyter notebook. After changing the tutorial, run:

python -m scripts.manual.notebook docs/tutorial.md
"""

import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from traitlets.config import Config

_CODE = re.compile(r"^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# The page's pictures and printouts stand for what the notebook's cells show of themselves.
_SHOWN = re.compile(r"^!\[[^\n]*\n+|^```text\n.*?^```\n+", re.MULTILINE | re.DOTALL)
_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def notebook_text(page: Path) -> str:
    """The page's Python blocks as cells to run, with its prose between them."""
    parts = _CODE.split(_SHOWN.sub("", page.read_text(encoding="utf-8")))
    cells = [
        (new_code_cell if number % 2 else new_markdown_cell)(part.strip(), id=f"cell-{number}")
        for number, part in enumerate(parts)
        if part.strip()
    ]
    return nbformat.writes(new_notebook(cells=cells, metadata={"kernelspec": _KERNEL})) + "\n"


def run_notebook(page: Path, folder: Path) -> list[str]:
    """Run the page's notebook in `folder`, leave it there with its output, and list what failed."""
    path = page.with_suffix(".ipynb")
    if path.read_text(encoding="utf-8") != notebook_text(page):
        return [f"{path.name} is out of date. Run: python -m scripts.manual.notebook {page}"]
    notebook = nbformat.read(path, as_version=4)
    try:
        with tempfile.TemporaryDirectory() as private:  # for the kernel's sockets
            config = Config({"KernelManager": {"transport": "ipc", "ip": f"{private}/kernel"}})
            place = {"metadata": {"path": str(folder)}}
            NotebookClient(notebook, config=config, resources=place).execute()
    except CellExecutionError as error:
        return [f"{path.name} failed.\n{error}"]
    finally:
        nbformat.write(notebook, folder / path.name)
    # An object that fails to show itself leaves an error, and does not stop its cell.
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    return ["\n".join(each.traceback) for each in outputs if each.output_type == "error"]


if __name__ == "__main__":
    source = Path(sys.argv[1])
    source.with_suffix(".ipynb").write_text(notebook_text(source), encoding="utf-8")
