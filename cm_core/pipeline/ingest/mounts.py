"""A share that is no longer mounted leaves an empty folder, which looks like an emptied inbox."""

import os
from contextlib import suppress
from pathlib import Path

from cm_core.config import Fleet
from cm_core.store import Store
from cm_core.store.files import digest


def unmounted_folders(fleet: Fleet, store: Store) -> list[str]:
    """A message for each source whose folder was a mount point, and is now a plain, empty one."""
    known = store.recall("mounts").get("folders", [])
    mounts, messages = set(), []
    for index, source in enumerate(fleet.sources):
        if source.pattern.server:
            continue
        with suppress(OSError):  # Listing the source's files reports that.
            folder = (fleet.folder / Path(source.pattern.folder).expanduser()).resolve()
            key = digest(str(folder))
            if os.path.ismount(folder):
                mounts.add(key)
            elif key in known and not any(folder.iterdir()):
                mounts.add(key)
                messages.append(
                    f"sources[{index}]: a share was mounted at {folder}, and now that is an empty "
                    "folder. Mount it again. If it is to stay a plain folder, put a file into it."
                )
    if mounts != set(known):
        store.remember("mounts", value={"folders": sorted(mounts)})
    return messages
