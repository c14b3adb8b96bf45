"""Fewer points for a chart, with every peak and trough still in it."""

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.floating]
Indices = NDArray[np.intp]


def peaks_by(groups: NDArray[np.integer], values: Numbers) -> Indices:
    """For each group, the index of its greatest value. NaN is chosen only if nothing else is."""
    order = np.lexsort((np.nan_to_num(values, nan=-np.inf), groups))
    return order[np.diff(groups[order], append=np.inf) != 0]


def extremes(values: Numbers, most: int) -> Indices:
    """At most `most` indices in order: both ends, and the highest and lowest of each stretch."""
    size = len(values)
    if size <= most:
        return np.arange(size)
    width = -(-size // ((most - 2) // 2))
    stretches = np.pad(values, (0, -size % width), constant_values=np.nan).reshape(-1, width)
    unknown, starts = np.isnan(stretches), np.arange(0, size, width)
    highest = starts + np.where(unknown, -np.inf, stretches).argmax(axis=1)
    lowest = starts + np.where(unknown, np.inf, stretches).argmin(axis=1)
    return np.unique(np.concatenate([[0, size - 1], highest, lowest]))


def recent_whole(values: Numbers, most: int) -> Indices:
    """Like `extremes`, but the latest third of the points are all kept: readers zoom in there."""
    if len(values) <= most:
        return np.arange(len(values))
    split = len(values) - most // 3
    older = extremes(values[:split], most - most // 3)
    return np.concatenate([older, np.arange(split, len(values))])
