"""What tells a workspace from others that use the same Prefect or MLflow server."""

import re
import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from filelock import FileLock

from cm_core.errors import StoreError
from cm_core.store.files import write_atomically

ID_FILE = "windcm.id"


@dataclass(frozen=True)
class WorkspaceId:
    """A random text. Unlike a path, it moves with the folder and differs between containers."""

    text: str
    file: Path

    @classmethod
    def of(cls, workspace: Path) -> Self:
        """The workspace's id, which is drawn when it is first needed."""
        file = workspace / ID_FILE
        (workspace / "locks").mkdir(parents=True, exist_ok=True)
        with FileLock(workspace / "locks" / "id.lock"):
            if not file.exists() or not file.stat().st_size:
                write_atomically(file, f"{secrets.token_hex(4)}\n".encode())
        text = file.read_text(errors="replace").strip()
        if not re.fullmatch(r"[0-9a-f]+", text):
            raise StoreError(f"{file} is damaged. Restore it from a backup, or delete it.")
        return cls(text, file)

    def __str__(self) -> str:
        return self.text

    def set_apart(self, name: str) -> str:
        """The name that this workspace uses where `name` is taken."""
        return f"{name}--{self}"

    def name_is_taken(self, what: str, owner: str | None, name: str) -> str:
        """Words for the user, when `what` belongs to the workspace `owner` or to none."""
        inherit = f", or if this workspace replaces that one, write {owner} into {self.file}"
        return (
            f"{what} is not this workspace's and is left alone; this one's is named "
            f"{self.set_apart(name)}. Give the fleet another name{inherit if owner else ''}."
        )
