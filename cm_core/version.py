"""windcm's version, which is written nowhere else, and the commit that this copy was made from."""

import subprocess
from contextlib import suppress
from functools import cache
from pathlib import Path

VERSION = "0.3.0"


@cache
def commit() -> str | None:
    """That of the checkout, or the one that the build wrote into the package."""
    package = Path(__file__).parent
    with suppress(OSError, subprocess.SubprocessError):
        if not (package.parent / ".git").exists():
            return (package / "COMMIT").read_text(encoding="utf-8").strip()
        command = ["git", "rev-parse", "--short", "HEAD"]
        return subprocess.check_output(
            command, cwd=package, text=True, stderr=subprocess.DEVNULL, timeout=10
        ).strip()
    return None


def full_version() -> str:
    return f"{VERSION} (commit {commit() or 'unknown'})"
