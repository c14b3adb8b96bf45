"""Safe names and atomic writes."""

import errno
import hashlib
import os
import re
import unicodedata
import uuid
from contextlib import suppress
from pathlib import Path

from cm_core.errors import StoreError

PARTIAL_SUFFIX = ".partial"
DAMAGE_CURE = "Run `windcm verify --repair`."
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def digest(*parts: object) -> str:
    """A short text that changes whenever one of `parts` does."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def slug(name: str) -> str:
    """`name` as one harmless path segment. Different names give different slugs."""
    if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}", name):
        return name
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    stem = re.sub(r"[^A-Za-z0-9]+", "-", plain).strip("-")[:30] or "x"
    return f"{stem}-{digest(name)[:10]}"


def write_atomically(path: Path, content: bytes) -> bool:
    """Replace `path` whole or not at all, and say whether it changed.

    A file that already holds `content` is left alone. Later stages rely on that: they take an
    untouched file as proof that their input is the same.
    """
    if path.exists() and path.stat().st_size == len(content) and path.read_bytes() == content:
        return False
    # The leading dot hides an unfinished file from Parquet readers.
    partial = path.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        cure = "Free some space" if error.errno in _NO_ROOM else "Check the folder"
        raise StoreError(
            f"cannot write {path}: {error.strerror}. {cure} and run again; nothing is lost."
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()
    return True


def delete(path: Path) -> None:
    path.unlink(missing_ok=True)


def names_in(folder: Path, pattern: re.Pattern[str]) -> list[str]:
    """A folder's files that windcm named, in order. A user's copies are left alone."""
    try:
        names = os.listdir(folder)  # noqa: PTH208  Every run lists many folders, and this is quicker.
    except FileNotFoundError:
        return []
    return sorted(filter(pattern.fullmatch, names))


def stamp(path: Path | os.DirEntry[str]) -> str:
    """A text that changes when the file is rewritten; empty if there is no file."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return ""
    return f"{status.st_size}:{status.st_mtime_ns}"
