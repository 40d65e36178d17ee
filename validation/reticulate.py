"""The manual's script that calls nlsgrowth from R, run as it stands on the page."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from validation.report import Report

_PAGE = Path(__file__).parent.parent / "docs" / "r.md"
_WORK = "nlsgrowth from R, through reticulate"


def check_reticulate(report: Report) -> None:
    """Run it in an R of its own, since reticulate and rpy2 cannot share a process."""
    has_reticulate = ["Rscript", "-e", "library(reticulate)"]
    if (
        not shutil.which("Rscript")
        or subprocess.run(has_reticulate, capture_output=True).returncode
    ):
        return report.skip(_WORK, "R lacks reticulate; install it from CRAN.")
    (script,) = re.findall(r"^```r\n(.*?)^```", _PAGE.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "script.R").write_text(script, encoding="utf-8")
        done = subprocess.run(
            ["Rscript", "script.R"],
            cwd=folder,
            env={**os.environ, "RETICULATE_PYTHON": sys.executable},
            capture_output=True,
            text=True,
            timeout=600,
        )
        faults = [done.stderr[-500:]] * bool(done.returncode)
        faults += ["it wrote no report"] * (not Path(folder, "growth.docx").exists())
    report.check(_WORK, faults)
