"""Which folder is a workspace, and of which format."""

import json
from pathlib import Path

from cm_core.errors import StoreError
from cm_core.store.files import write_atomically

# Format 2 added a list of its files, and format 3 the record.
FORMAT_VERSION = 3
MARKER = "windcm.json"
MANIFEST = "manifest"
SET_ASIDE = "damaged"
# windcm writes and deletes in these, so they must hold nothing else when it takes a folder.
OWN_FOLDERS = ("record", "tables", "state", "models", "report", MANIFEST, SET_ASIDE)
# Every run leaves one of these, so they show a workspace that has lost its marker.
SIGNS = {
    "record/entries/*.json": 3,
    "tables/entries/all.parquet": 3,
    "holdings/shared.json": 2,
    "tables/unmatched/all.parquet": 1,
    "state/files/*.parquet": 1,
    "state/scored/*.json": 1,
}


def format_of(folder: Path) -> int | None:
    """The format of the workspace in `folder`, or None if there is no workspace."""
    signs = (version for sign, version in SIGNS.items() if any(folder.glob(sign)))
    version = _version_in(folder / MARKER) or next(signs, None)
    if version is not None and version > FORMAT_VERSION:
        raise StoreError(
            f"the workspace {folder} has format version {version}, and this windcm reads "
            f"up to version {FORMAT_VERSION}. Upgrade windcm."
        )
    return version


def claim(folder: Path) -> None:
    """Make `folder` a workspace of today's format, unless it holds the user's files in its way."""
    # Listed first, because a second process may be making this workspace at the same moment.
    in_the_way = [name for name in (MARKER, *OWN_FOLDERS) if _is_taken(folder / name)]
    version = format_of(folder)
    if version is None and in_the_way:
        raise StoreError(
            f"{folder} is no workspace, and already holds {in_the_way[0]}, which windcm would "
            "write over. Choose another folder with --workspace, or move that away."
        )
    if _version_in(folder / MARKER) == FORMAT_VERSION:
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StoreError(
            f"cannot make the workspace {folder}: {error.strerror}. "
            "Choose another folder with --workspace."
        ) from error
    write_atomically(folder / MARKER, json.dumps({"format_version": FORMAT_VERSION}).encode())


def _version_in(marker: Path) -> int | None:
    try:
        return int(json.loads(marker.read_bytes())["format_version"]) if marker.is_file() else None
    except (ValueError, KeyError, TypeError):
        return None


def _is_taken(path: Path) -> bool:
    return any(path.iterdir()) if path.is_dir() else path.exists()
