"""Trend values that come every few minutes, as one robust snapshot a period.

Learning and persistence count snapshots, and assume that each has its own weather.
"""

from statistics import median_high

import numpy as np

from cm_core.health.arrays import Array, column_median
from cm_core.health.baseline.constants import LIKE_POWER, LIKE_SPEED
from cm_core.health.block import DAY, Block, Mask, Places, months_of
from cm_core.health.quality.constants import IDLE_SHARE


def summarised(rows: Block, hours: float, parked_below_rpm: float, is_over: bool) -> Block:
    """One channel's month of `features`, with a summary in place of the trends of each period.

    A summary has the median of each number over the rows at the period's typical conditions, and
    the time of its last row, so it holds no hindsight.
    """
    is_waveform = rows["sample_rate_hz"] > 0
    trends = rows.take(~is_waveform)
    periods = _periods(trends["time"], round(hours * DAY / 24), is_over) if trends else []
    names = [name for name, column in rows.columns.items() if column.dtype == float]
    numbers = np.column_stack([trends[name] for name in names])
    rpms, powers_kw = np.abs(trends["rpm"]), np.abs(trends["power_kw"])
    medians = np.empty((len(names), len(periods)))
    for at, period in enumerate(periods):
        like = period[_is_typical(rpms[period], powers_kw[period], parked_below_rpm)]
        medians[:, at] = column_median(numbers[like])
    summaries = trends.take([period[-1] for period in periods]) | dict(
        zip(names, medians, strict=True)
    )
    return Block.joined([rows.take(is_waveform), summaries]).in_order()


def _periods(times: Places, length: int, is_over: bool) -> list[Places]:
    """They count from the start of the month. One that may still get rows waits, unless the
    month `is_over`."""
    start = months_of(times[0]).astype("datetime64[us]").astype(np.int64)
    numbers = (times - start) // length
    *ended, last = np.split(np.arange(len(times)), np.flatnonzero(np.diff(numbers)) + 1)
    step = min(np.diff(times[-len(last) - 1 :]).tolist(), default=0)
    return (
        [*ended, last] if is_over or (times[-1] + step - start) // length > numbers[-1] else ended
    )


def _is_typical(rpms: Array, powers_kw: Array, parked_below_rpm: float) -> Mask:
    like = rpms > max(parked_below_rpm, IDLE_SHARE * np.fmax.reduce(rpms, initial=0))
    if like.any():
        like &= np.abs(rpms / median_high(rpms[like].tolist()) - 1) <= LIKE_SPEED
    else:
        like[:] = True
    if (given := like & np.isfinite(powers_kw)).any():
        typical_kw, highest_kw = median_high(powers_kw[given].tolist()), powers_kw[given].max()
        like = given & (np.abs(powers_kw - typical_kw) <= LIKE_POWER * highest_kw)
    return like
