"""Checkpoints for a stage that carries a state from month to month.

A checkpoint is named after all the input up to its month. A run resumes from the last one whose
name still fits, so new data costs a month's work, and late data rescores from its own month on.
"""

import re
from collections.abc import Callable, Mapping
from pathlib import Path

from cm_core.store.files import delete, digest, write_atomically

# Late files are mostly recent. For older ones, one checkpoint a year bounds the work.
RECENT_MONTHS, YEARLY_MONTH = 3, "-12"
_OWN_NAME = re.compile(r"\d{4}-\d\d-[0-9a-f]{16}\.json|done-[0-9a-f]{16}")


class Replay:
    """`inputs` gives each month a text that changes whenever that month's input does."""

    def __init__(self, folder: Path, settings: str, inputs: Mapping[str, str]) -> None:
        months, chain = sorted(inputs), settings
        self._kept: dict[str, Path] = {}
        for month in months:
            chain = digest(chain, month, inputs[month])
            if month in months[-RECENT_MONTHS:] or month.endswith(YEARLY_MONTH):
                self._kept[month] = folder / f"{month}-{chain}.json"
        self._folder, self.months, self._done = folder, months, folder / f"done-{chain}"

    @property
    def stamp(self) -> str:
        """A text that changes with the settings and with any month's input."""
        return self._done.name

    def is_current(self) -> bool:
        return self._done.exists() and all(self._kept[m].exists() for m in self.months[-1:])

    def last_checkpoint(self) -> bytes | None:
        """The state after all months, once the replay is current."""
        return self._kept[self.months[-1]].read_bytes() if self.months else None

    def resume(self) -> tuple[bytes | None, list[str]]:
        """The checkpoint to start from, if any, and the months that follow it."""
        last = max((month for month, path in self._kept.items() if path.exists()), default="")
        # Outputs are about to change, and no name that vouches for the old ones may outlive them.
        for path in _checkpoints(self._folder):
            if path not in self._kept.values():
                delete(path)
        checkpoint = self._kept[last].read_bytes() if last else None
        return checkpoint, [month for month in self.months if month > last]

    def keeps(self, month: str) -> bool:
        """Whether the state after this month is saved."""
        return month in self._kept

    def save(self, month: str, checkpoint: Callable[[], bytes]) -> None:
        """Call once the month's outputs are written."""
        if month in self._kept:
            write_atomically(self._kept[month], checkpoint())

    def finish(self) -> None:
        write_atomically(self._done, b"")


def forget_checkpoints(folder: Path, first_month: str = "") -> None:
    """Make a stage do its work again from a month on, because its outputs cannot be trusted."""
    for path in _checkpoints(folder):
        if path.name >= first_month:
            delete(path)


def _checkpoints(folder: Path) -> list[Path]:
    """The sign that all is done comes first, and then the latest month."""
    own = (path for path in folder.glob("*") if _OWN_NAME.fullmatch(path.name))
    return sorted(own, reverse=True)
