"""Arrays that travel as JSON, and robust statistics of series and of columns with gaps."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import PlainSerializer, PlainValidator

from cm_core.dsp.compiled import kernel


def _from_lists(value: Any) -> NDArray[np.float64]:
    return np.array(value, dtype=np.float64)


Array = Annotated[
    NDArray[np.float64],
    PlainValidator(_from_lists),
    PlainSerializer(lambda array: array.tolist()),  # NaN is written as null.
]


def rounded(array: ArrayLike) -> NDArray[np.float64]:
    """Six decimals: a model's file stays small, and its id ignores a processor's last bits."""
    return np.asarray(array, np.float64).round(6) + 0.0


def column_quantile(rows: ArrayLike, share: float) -> NDArray[np.float64]:
    """`np.nanquantile` down each column, but many times faster and silent on empty columns."""
    return _column_quantile(np.ascontiguousarray(rows, np.float64), share, 1)


def column_median(rows: ArrayLike, least: int = 1) -> NDArray[np.float64]:
    """NaN for a column with fewer than `least` values."""
    return _column_quantile(np.ascontiguousarray(rows, np.float64), 0.5, least)


@kernel
def _column_quantile(rows: Array, share: float, least: int) -> Array:
    quantiles, known = np.empty(rows.shape[1]), np.empty(rows.shape[0])
    for column in range(quantiles.size):
        count = 0
        for row in range(known.size):
            known[count] = rows[row, column]
            count += math.isfinite(known[count])
        if count < least:
            quantiles[column] = math.nan
            continue
        position = share * (count - 1)
        low = high = _select(known, count, int(position))
        if position % 1:
            high = math.inf
            for later in range(int(position) + 1, count):
                high = min(high, known[later])
        quantiles[column] = low + (high - low) * (position % 1)
    return quantiles


@kernel
def _select(values: Array, count: int, rank: int) -> float:
    """The value of that rank among the first `count`. It leaves the greater ones after it."""
    first, last = 0, count
    while True:
        pivot, below = values[(first + last) // 2], first
        # Swapping every time is quicker than a branch that the processor cannot foresee.
        for at in range(first, last):
            value = values[at]
            values[at], values[below] = values[below], value
            below += value < pivot
        if rank < below:
            last = below
            continue
        first = below
        for at in range(below, last):
            value = values[at]
            values[at], values[first] = values[first], value
            first += value == pivot
        if rank < first:
            return pivot


def median_across(stack: Array, least: int = 1) -> Array:
    """The median of several matrices, cell by cell."""
    return column_median(stack.reshape(len(stack), -1), least).reshape(stack.shape[1:])


def zeroed(array: Array) -> Array:
    """With zero for NaN. `np.nan_to_num` takes ten times as long."""
    return np.where(np.isnan(array), 0.0, array)


def sustained(series: Sequence[float], persistence: int) -> float:
    """The highest value that `persistence` of the latest reach, with at most one lapse."""
    if len(series) < persistence:
        return 0
    window = series[-1:] if persistence == 1 else series[-persistence - 1 :]
    return sorted(window)[-persistence]
