"""Prefect's folder in the workspace, and the settings that lead Prefect there.

A user may have a Prefect of their own. Their profiles are read, but their `PREFECT_HOME` and their
database are never written to.
"""

import os
import sys
import tomllib
from pathlib import Path

from cm_core.errors import WindcmError

DATABASE = "prefect.db"
VERSION_FILE = "database-version"
"""It marks a folder as windcm's, and names the Prefect that last prepared the database there."""
FOLDER_NAMES = ("prefect", "prefect-windcm")


def set_up_prefect(workspace: Path) -> Path:
    """Give Prefect its home, here and in child processes, and return that folder.

    Afterwards `PREFECT_API_URL` is set if the user has chosen a server, also in their profile.
    """
    # Commands report failures in their own words. Prefect's log goes to its server.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    theirs = Path(os.environ.get("PREFECT_HOME") or "~/.prefect", "profiles.toml")
    profiles = Path(os.environ.get("PREFECT_PROFILES_PATH") or theirs).expanduser().absolute()
    if "PREFECT_API_URL" not in os.environ and (address := _server_in(profiles)):
        os.environ["PREFECT_API_URL"] = address
    home = _own_folder(Path(workspace).absolute())
    os.environ |= {"PREFECT_HOME": str(home), "PREFECT_PROFILES_PATH": str(profiles)}
    return home


def reread_settings() -> None:
    """Prefect reads the environment when it is imported, which may have happened already."""
    if context := sys.modules.get("prefect.context"):
        context.refresh_global_settings_context()


def _server_in(profiles: Path) -> str | None:
    """The server of the active profile. Asking Prefect would fix its settings too early."""
    try:
        found = tomllib.loads(profiles.read_text(encoding="utf-8"))
    except OSError:
        return None
    except ValueError as error:
        raise WindcmError(f"{profiles}: {error}. Mend this file of Prefect's profiles.") from None
    active = os.environ.get("PREFECT_PROFILE") or found.get("active")
    return found.get("profiles", {}).get(active, {}).get("PREFECT_API_URL")


def _own_folder(workspace: Path) -> Path:
    """The first of the usual names that holds nothing of the user's."""
    for folder in (workspace / name for name in FOLDER_NAMES):
        if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
            folder.mkdir(parents=True, exist_ok=True)
            (folder / VERSION_FILE).touch()
        if (folder / VERSION_FILE).is_file():
            return folder
    raise WindcmError(
        f"{workspace} holds {' and '.join(FOLDER_NAMES)}, and windcm made neither. "
        "Choose another folder with --workspace."
    )
