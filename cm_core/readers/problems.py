"""How a reader's complaint gets its place and its cure.

Readers raise with the cause alone. Only the caller knows the file's name, and whether the user
mends things with a key or with a flag.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from cm_core.errors import ReadError, WindcmError

INCOMPLETE_ROW = "this last row is incomplete, so it is truncated or still being written"
SHORT_ROW = "a cell is missing, and spaces do not show which; write NaN for it"
LACKING = (INCOMPLETE_ROW, SHORT_ROW)
"""These are no fault where the last column is optional, as a note is."""

# The keys of a source that a lone file can be given, as flags and as arguments.
FLAGS = {
    "sample_rate_hz": "--sample-rate",
    "unit": "--unit",
    "channels": "--channel",
    "sensitivity": "--sensitivity",
    "unit_spellings": "--unit-spelling",
    "record": "--record",
}
ARGUMENTS = {key: f"the argument {key.replace('channels', 'channel')}" for key in FLAGS}
ARGUMENTS[""] = "{} (in the argument keys)"


class Unfinished(ReadError):
    """A file that is not whole, or not known to be. It is worth trying again later."""


def cut_short(evidence: str) -> Unfinished:
    return Unfinished(f"{evidence}, so it is truncated or still being written")


class Unsettled(ReadError):
    """Something that the file leaves open or contradicts, and the key that settles it."""

    def __init__(self, cause: str, key: str, advice: str = "", verb: str = "set") -> None:
        super().__init__(cause)
        self.key, self.advice, self.verb = key, advice, verb


class LeftOut(ReadError):
    """A row or a recording that a key leaves out, which is no fault."""


class ClockChange(Unsettled):
    """A local time that daylight saving skips or repeats."""


def concerns_every_row(error: ReadError) -> bool:
    """Whether a fault in one row of a table is a missing setting, and so refuses the file."""
    keys: tuple[str, ...] = ("date_order", "decimal", "timezone", "time_format", "channel", "tags")
    keys += ("unit_spellings",)
    return isinstance(error, Unsettled) and not isinstance(error, ClockChange) and error.key in keys


@dataclass(frozen=True)
class Origin:
    """A file's name, and where its settings are: `under sources[0] in fleet.yaml`, say."""

    name: str
    settings: str | Mapping[str, str] | None = None
    """In place of a file of settings, `ARGUMENTS`, or None for `FLAGS`."""

    def explain(self, error: Exception) -> str:
        """The cause and the cure."""
        if not isinstance(error, Unsettled):
            return str(error)
        if isinstance(self.settings, str):
            cure = f"{error.key} {self.settings}"
        else:
            flags = self.settings or FLAGS
            cure = flags.get(error.key, flags.get("", "{} (with --set)").format(error.key))
        return f"{error}; {error.verb} {cure}" + (f" {error.advice}" if error.advice else "")

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turn whatever goes wrong into a ReadError that names the file."""
        try:
            yield
        except WindcmError as error:
            kind = Unfinished if isinstance(error, Unfinished) else ReadError
            raise kind(f"{self.name}: {self.explain(error)}") from error
        except MemoryError as error:
            raise ReadError(f"{self.name}: there is not enough memory to read it") from error
        except Exception as error:  # Format libraries raise anything at all on damaged bytes.
            if isinstance(error, OSError) and error.strerror:
                raise Unfinished(f"{self.name}: cannot be opened: {error.strerror}") from error
            cause = f"{type(error).__name__}: {error}"[:200]
            raise ReadError(f"{self.name}: it is damaged or truncated ({cause})") from error
