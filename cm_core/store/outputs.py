"""Writing into a folder that may also hold the user's files. None of those is ever replaced.

A hidden list in the folder names the files that windcm has written there. Pages and simulated
YAML files also say in their first lines that they are windcm's.
"""

import json
import re
from collections.abc import Collection
from pathlib import Path

from cm_core.errors import StoreError
from cm_core.store.files import write_atomically

LIST_FILE = ".windcm-files.json"
SIGNED_SUFFIXES = (".html", ".yaml")
SIGNATURE = re.compile(r" · windcm</title>|\A# A SIMULATED \w+, written by windcm")


def claim_files(folder: Path, names: Collection[str]) -> set[Path]:
    """Reserve `names` in `folder` before they are written. Returns windcm's other files there."""
    others = check_files(folder, names) - set(names)
    write_atomically(folder / LIST_FILE, json.dumps(sorted({*others, *names}), indent=0).encode())
    return {folder / name for name in others}


def check_files(folder: Path, names: Collection[str]) -> set[str]:
    """Refuse if one of `names` is a file of the user's. Returns the names that are windcm's."""
    try:
        listed = json.loads((folder / LIST_FILE).read_bytes())
    except (OSError, ValueError):  # Release 1 kept no list. One signed file vouches for the rest.
        listed = names if any(_is_signed(folder / name) for name in names) else ()
    own = {
        name
        for name in listed
        if (_is_signed if name.endswith(SIGNED_SUFFIXES) else Path.exists)(folder / name)
    }
    for name in names:
        if name not in own and _holds_something(folder / name):
            raise StoreError(
                f"{folder / name} was not written by windcm, and is left as it is. "
                "Move it away, or choose another folder."
            )
    return own


def _is_signed(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open(encoding="utf-8", errors="replace") as file:
        return SIGNATURE.search(file.read(4096)) is not None


def _holds_something(path: Path) -> bool:
    return any(path.iterdir()) if path.is_dir() else path.exists() and path.stat().st_size > 0
