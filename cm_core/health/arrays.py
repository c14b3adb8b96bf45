"""Arrays that travel as JSON, and robust statistics of series and of columns with gaps."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import PlainSerializer, PlainValidator


def _from_lists(value: Any) -> NDArray[np.float64]:
    return np.array(value, dtype=np.float64)


Array = Annotated[
    NDArray[np.float64],
    PlainValidator(_from_lists),
    PlainSerializer(lambda array: array.tolist()),  # NaN is written as null.
]


def rounded(array: ArrayLike) -> NDArray[np.float64]:
    """Six decimals: a model's file stays small, and its id ignores a processor's last bits."""
    return np.asarray(np.round(np.asarray(array), 6) + 0.0, dtype=np.float64)


def column_quantile(rows: ArrayLike, share: float) -> NDArray[np.float64]:
    """`np.nanquantile` down each column, but many times faster and silent on empty columns."""
    ordered = np.sort(np.asarray(rows, dtype=np.float64), axis=0)
    position = share * np.maximum(np.isfinite(ordered).sum(axis=0) - 1, 0)
    columns = np.arange(ordered.shape[1])
    low = ordered[np.floor(position).astype(int), columns]
    high = ordered[np.ceil(position).astype(int), columns]
    return low + (high - low) * (position % 1)


def column_median(rows: ArrayLike) -> NDArray[np.float64]:
    return column_quantile(rows, 0.5)


def sustained(series: Sequence[float], persistence: int) -> float:
    """The highest value that `persistence` of the latest reach, with at most one lapse."""
    if len(series) < persistence:
        return 0
    window = series[-1:] if persistence == 1 else series[-persistence - 1 :]
    return sorted(window)[-persistence]


def nullable(values: ArrayLike) -> list[float | None]:
    return [None if math.isnan(x) else x for x in np.asarray(values).tolist()]
