"""A scratch copy of a workspace, in which stages can run without changing the real one."""

import shutil
from pathlib import Path

from cm_core.store.folder import MANIFEST, MARKER
from cm_core.store.workspace import Store

_READ_BY_STAGES = (
    *(MARKER, MANIFEST, "record", "tables"),
    *("state", "models", "holdings", "known_hosts"),
)


def copy_workspace(store: Store, target: Path) -> None:
    """Files become links, so the copy changes if a run writes the workspace meanwhile."""
    for name in _READ_BY_STAGES:
        if (source := store.folder.absolute() / name).is_dir():
            shutil.copytree(source, target / name, copy_function=_link_or_copy)
        elif source.exists():
            shutil.copy2(source, target)


def _link_or_copy(source: str, target: str) -> None:
    """A link is safe, because the store replaces a file and never writes into one."""
    try:
        Path(target).symlink_to(source)
    except OSError:
        shutil.copy2(source, target)
