"""A page of plain Markdown as a notebook, so that the site shows what its examples give."""

import re

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
# Show what a script would: the printed text and the figures, but not the value of a last line.
_SETUP = """\
%matplotlib inline
%config InteractiveShell.ast_node_interactivity = "none"
%config InlineBackend.figure_format = "retina"
%env TQDM_DISABLE=1
import pandas
pandas.set_option("display.width", 100, "display.max_columns", 20)
"""


def as_notebook(page: str) -> NotebookNode:
    """Make a cell of code of each block of Python."""
    parts = re.split(r"^```python\n(.*?)^```\n", page, flags=re.DOTALL | re.MULTILINE)
    cells = [
        new_code_cell(part.rstrip()) if position % 2 else new_markdown_cell(part)
        for position, part in enumerate(parts)
    ]
    if len(cells) > 1:
        cells.insert(1, new_code_cell(_SETUP, metadata={"tags": ["remove-cell"]}))
    return new_notebook(cells=cells, metadata={"kernelspec": _KERNEL})
