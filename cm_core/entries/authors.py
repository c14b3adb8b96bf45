"""Who makes an entry where no login says so."""

import getpass
import os


def shell_user() -> str:
    """The person, and not the service's account, if they came through sudo."""
    try:
        return os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):  # A container may run under a number that has no name.
        return f"user {os.getuid()}"
