"""How Sphinx builds the manual. Every block of Python is run, and shown with its output."""

import logging
import re
import sys
import tempfile
from functools import partial
from pathlib import Path

from myst_nb.core.execute import direct
from traitlets.config import Config

import nlsgrowth
from nlsgrowth.report._references import references

sys.path.insert(0, str(Path(__file__).parent))

project, release = "nlsgrowth", nlsgrowth.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", f"nlsgrowth {release}", False
exclude_patterns = ["build"]
myst_heading_anchors = 4

nb_custom_formats = {".md": "examples.as_notebook"}
nb_execution_mode, nb_execution_in_temp, nb_execution_timeout = "force", True, 600
nb_execution_raise_on_error = True
nb_output_stderr = "warn"  # so an example that gives a warning fails the build
nb_merge_streams = True
logging.getLogger("traitlets").setLevel(logging.WARNING)  # else a line for each kernel
if sys.platform != "win32":  # the kernel warns of TCP, and MyST-NB has no setting for it
    _SOCKETS = tempfile.TemporaryDirectory()
    _IPC = Config(KernelManager={"transport": "ipc", "ip": f"{_SOCKETS.name}/kernel"})
    direct.single_nb_execution = partial(direct.single_nb_execution, config=_IPC)

default_role = "py:obj"
autodoc_typehints, autodoc_member_order = "none", "groupwise"
napoleon_use_ivar, napoleon_use_param, napoleon_use_rtype = True, False, False
_OF_STATSMODELS = (
    "object, Model, LikelihoodModel, GenericLikelihoodModel, Results, ResultMixin, "
    "LikelihoodModelResults, GenericLikelihoodModelResults, BaseException"
)
autodoc_default_options = {"members": True, "inherited-members": _OF_STATSMODELS}


def _list_the_references(app: object, page: str, source: list[str]) -> None:
    works = (re.sub(r"([*_])", r"\\\1", work) for work in references().values())
    source[0] = source[0].replace("<!-- references -->", "\n".join(f"- {work}" for work in works))


def setup(app):
    """Fill the bibliography from the list that reports cite."""
    app.connect("source-read", _list_the_references)
