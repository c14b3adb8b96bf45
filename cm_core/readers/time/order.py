"""Dates that jump out of the order of their rows."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cm_core.errors import ReadError

# A row that is this far from both its neighbours has a wrong year, or a clock that was reset.
_FAR = np.timedelta64(300, "D")
_MOST_STRAYS = 50


def strays(times: NDArray[np.datetime64], series: NDArray[np.intp]) -> NDArray[np.intp]:
    """The rows by which a series that is otherwise in order leaves its time, and comes back."""
    order = np.argsort(series, kind="stable")
    times, series = times[order], series[order]
    steps, found, after = np.diff(times), [order[:0]], -1
    jumps = np.flatnonzero((np.abs(steps) > _FAR) & (np.diff(series) == 0))
    for away, back in pairwise(jumps.tolist() if 3 * jumps.size < steps.size else []):
        has_come_back = 10 * abs(times[back + 1] - times[away]) < abs(steps[away])
        is_few = back - away <= min(_MOST_STRAYS, np.count_nonzero(series == series[away]) / 3)
        if away > after and series[away] == series[back + 1] and has_come_back and is_few:
            found.append(order[away + 1 : back + 1])
            after = back
    return np.concatenate(found)


def check_not_swapped(days: Sequence[date], is_half_typed: bool) -> None:
    """Refuse what a spreadsheet of another country makes of dates: it swaps what it can.

    `days` are in the order of the rows. In a sheet that `is_half_typed`, just those up to the 12th
    are dates, and the others have stayed text.
    """

    def way(some: Sequence[date]) -> int:
        return sum(abs((b - a).days) for a, b in pairwise(some))

    swapped = [x.replace(month=x.day, day=x.month) if x.day <= 12 else x for x in days]
    changed = [(x, y) for x, y in zip(days, swapped, strict=True) if x != y]
    is_zigzag = len(changed) > 2 and way(days) > max(
        abs((days[-1] - days[0]).days), 3 * way(swapped)
    )
    if changed and any(x.day > 12 for x in days) and (is_half_typed or is_zigzag):
        raise ReadError(
            f"its dates are mixed: those up to the 12th seem to have day and month swapped, as "
            f"{changed[0][0]} for {changed[0][1]}; export it again, and open it in no spreadsheet"
        )
