"""Writing files so that a failure leaves the old ones as they were."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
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


def check_replaceable(path: str | os.PathLike[str]) -> None:
    """Refuse a file that is write-protected or locked, which a rename might replace regardless."""
    if not Path(path).is_file():
        return
    if not os.stat(path).st_mode & 0o222:  # the system would let its administrator write
        raise PermissionError(errno.EACCES, "The file is write-protected", str(path))
    with _named(path):
        os.close(os.open(path, os.O_WRONLY))


def write_all(files: Mapping[Any, bytes]) -> None:
    """Write all the files or none: each beside its target first, and then into its place."""
    # A device or a pipe must not be replaced, and cannot be taken back, so it comes last.
    devices = [path for path in files if Path(path).exists() and not Path(path).is_file()]
    targets = {path: Path(os.path.realpath(path)) for path in files if path not in devices}
    with ExitStack() as cleanup, ExitStack() as undo:
        drafts, backups = {}, {}
        for path, target in targets.items():
            if not target.parent.is_dir():
                raise FileNotFoundError(f"Cannot write {path}: there is no folder {target.parent}.")
            check_replaceable(path)
            with _named(path):
                drafts[path] = _beside(target, cleanup)
                drafts[path].write_bytes(files[path])
                if target.exists():
                    shutil.copymode(target, drafts[path])
                    if len(files) > 1:
                        backups[path] = shutil.copy2(target, _beside(target, cleanup))
        for path, target in targets.items():
            with _named(path):
                os.replace(drafts[path], target)
            if path in backups:
                undo.callback(os.replace, backups[path], target)
            elif len(files) > 1:
                undo.callback(target.unlink)
        for path in devices:
            Path(path).write_bytes(files[path])
        undo.pop_all()


def _beside(target: Path, cleanup: ExitStack) -> Path:
    """Return a hidden name in the target's folder, whose file is removed at the end."""
    hidden = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}")
    cleanup.callback(hidden.unlink, missing_ok=True)
    return hidden


@contextmanager
def _named(path: str | os.PathLike[str]) -> Iterator[None]:
    """Let an error give the user's own name for a file, and not that of its hidden draft."""
    try:
        yield
    except OSError as error:
        cause = error.strerror
        if isinstance(error, PermissionError) and os.path.exists(path):
            cause = f"{cause}. If it is open in Word or another program, close it and try again"
        raise OSError(error.errno, cause, str(path)) from None
