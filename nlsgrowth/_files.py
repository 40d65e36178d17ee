"""Writing files so that a failure leaves the old ones as they were."""

import os
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nlsgrowth._errors import DataError

_FORMATS = {"csv", "tsv", "xls", "xlsx", "ods", "json", "html", "pdf", "doc", "docx", "tex", "png"}


def check_suffix(path: str | os.PathLike[str], kind: str) -> None:
    """Refuse a name that promises another format than the one that is written."""
    suffix = Path(path).suffix.lower()[1:]
    if suffix != kind and suffix in _FORMATS:
        raise DataError(f"{path} would hold {kind.upper()}, so its name must end in .{kind}.")


def check_report_suffix(path: str | os.PathLike[str]) -> None:
    """Refuse a name that promises another format than a report can have."""
    if Path(path).suffix.lower()[1:] in _FORMATS - {"html", "docx"}:
        raise DataError(
            f"{path} would hold a report, so its name must end in .html or .docx. For a PDF, "
            "print either."
        )


def write_whole(path: str | os.PathLike[str], content: bytes) -> None:
    """Write one file."""
    write_all({path: content})


def write_all(files: Mapping[Any, bytes]) -> None:
    """Write each file beside its target, and only then put them all in their places."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in files.items():
            target = Path(os.path.realpath(path))
            if not target.parent.is_dir():
                raise FileNotFoundError(f"Cannot write {path}: there is no folder {target.parent}.")
            if Path(path).exists() and not Path(path).is_file():
                Path(path).write_bytes(content)  # a device or a pipe must not be replaced
                continue
            drafts[target] = draft = target.with_name(
                f".{target.name[:100]}.{secrets.token_hex(4)}"
            )
            try:
                draft.write_bytes(content)
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(path)) from None
            if target.exists():
                shutil.copymode(target, draft)
        for target, draft in drafts.items():
            os.replace(draft, target)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
