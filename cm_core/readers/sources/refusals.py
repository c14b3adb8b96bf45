"""The rows of a table that are not taken, and what to say of them."""

import math
import re
from collections.abc import Iterator

import numpy as np

from cm_core.errors import ReadError
from cm_core.readers.problems import Origin, concerns_every_row
from cm_core.readers.text.batches import Positions, RowBatch
from cm_core.records import Rejection

_MOST_REASONS = 20


class RefusedRows:
    """Gathers refused rows, so that a thousand with one fault make one message."""

    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._faults: dict[str, tuple[str, list[int]]] = {}

    def add(self, lines: list[int], error: ReadError) -> None:
        reason = self._origin.explain(error)
        kind = (
            reason
            if reason.startswith(("turbine", "channel")) or "good_quality" in reason
            else re.sub(r"'.*?'|\d+", "", reason)
        )
        kind = kind if kind in self._faults or len(self._faults) < _MOST_REASONS else "others"
        self._faults.setdefault(kind, (reason, []))[1].extend(lines)

    def rejections(self, until: float = math.inf) -> Iterator[Rejection]:
        """Give out, once, those of the lines up to `until`."""
        for kind, (reason, every) in self._faults.items():
            self._faults[kind] = reason, [line for line in every if line > until]
            if lines := sorted(line for line in every if line <= until):
                more = f" and {len(lines) - 1:,} more, up to line {lines[-1]}" * (len(lines) > 1)
                yield Rejection(f"{self._origin.name}, line {lines[0]}{more}: {reason}")


class Sieve:
    """The rows of a batch that are still to be taken. A fault costs a row, or just one cell."""

    def __init__(self, batch: RowBatch) -> None:
        self._lines, self._is_left = batch.lines, np.ones(batch.lines.size, bool)
        self._errors: list[tuple[list[int], ReadError]] = []
        for line, fault in batch.faults.items():
            self.refuse(int(batch.lines.searchsorted(line)), ReadError(fault))

    @property
    def left(self) -> Positions:
        return np.flatnonzero(self._is_left)

    @property
    def reported(self) -> Positions:
        return self._lines.searchsorted([line for lines, _ in self._errors for line in lines])

    def among(self, rows: Positions) -> Positions:
        return rows[self._is_left[rows]]

    def drop(self, rows: Positions | int) -> None:
        self._is_left[rows] = False

    def report(self, rows: Positions | int, error: ReadError) -> None:
        if concerns_every_row(error):
            raise error
        if lines := self._lines[self.among(np.atleast_1d(rows))].tolist():
            self._errors.append((lines, error.with_traceback(None)))

    def refuse(self, rows: Positions | int, error: ReadError) -> None:
        self.report(rows, error)
        self.drop(rows)

    def hand_over(self, refused: RefusedRows) -> None:
        for lines, error in sorted(self._errors, key=lambda each: each[0][0]):
            refused.add(lines, error)
