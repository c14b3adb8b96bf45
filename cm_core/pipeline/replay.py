"""Checkpoints for a stage that carries a state from month to month.

A checkpoint is named after all the input up to its month. A run resumes from the last one whose
name still fits, so new data costs a month's work, and late data rescores from its own month on.
"""

from collections.abc import Callable, Container, Mapping
from pathlib import Path

from cm_core.store.files import digest, write_atomically

# Late files are mostly recent. For older ones, one checkpoint a year bounds the work.
RECENT_MONTHS, YEARLY_MONTH = 3, "-12"


class Replay:
    """`inputs` gives each month a text that changes whenever that month's input does."""

    def __init__(self, folder: Path, settings: str, inputs: Mapping[str, str]) -> None:
        months, chain = sorted(inputs), settings
        self._kept: dict[str, Path] = {}
        for month in months:
            chain = digest(chain, month, inputs[month])
            if month in months[-RECENT_MONTHS:] or month.endswith(YEARLY_MONTH):
                self._kept[month] = folder / f"{month}-{chain}.json"
        self._folder, self._months, self._done = folder, months, folder / f"done-{chain}"

    @property
    def stamp(self) -> str:
        """A text that changes with the settings and with any month's input."""
        return self._done.name

    def is_current(self) -> bool:
        return self._done.exists()

    def forget(self) -> None:
        """Something else has written the outputs since."""
        self._delete_all_but(())

    def last_checkpoint(self) -> bytes | None:
        """The state after all months, once the replay is current."""
        return self._kept[self._months[-1]].read_bytes() if self._months else None

    def resume(self) -> tuple[bytes | None, list[str]]:
        """The checkpoint to start from, if any, and the months that follow it."""
        last = max((month for month, path in self._kept.items() if path.exists()), default="")
        # Outputs are about to change, and no name that vouches for the old ones may outlive them.
        self._delete_all_but(self._kept.values())
        checkpoint = self._kept[last].read_bytes() if last else None
        return checkpoint, [month for month in self._months if month > last]

    def save(self, month: str, checkpoint: Callable[[], bytes]) -> None:
        """Call once the month's outputs are written."""
        if month in self._kept:
            write_atomically(self._kept[month], checkpoint())

    def finish(self) -> None:
        write_atomically(self._done, b"")

    def _delete_all_but(self, kept: Container[Path]) -> None:
        for path in sorted(self._folder.glob("*"), reverse=True):
            if path not in kept:
                path.unlink()
