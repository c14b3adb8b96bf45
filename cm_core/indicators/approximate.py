"""Approximate entropy, counted exactly, 64 pairs of templates to an instruction.

The samples within the tolerance of one sample are a run of the sorted signal. So templates are
sorted by their first sample and taken in blocks, which most other templates cannot match at all.
For each place in the template, a block has a table whose row k marks, as bits, the k members that
are smallest at that place. The members that match at a place are the difference of two rows, and
those that match a whole template are the intersection of a few such sets.
"""

from typing import Any

import numpy as np
from numba import int64
from numba.extending import intrinsic
from numpy.typing import ArrayLike, NDArray

from cm_core.dsp.compiled import kernel
from cm_core.dsp.signals import Signal, require_whole, varying

Indices = NDArray[np.intp]
Bits = NDArray[np.uint64]

DEFAULT_TOLERANCE_SIGMAS = 0.2
# A block has 64 members a word. With this many words, its tables fit a core's own cache.
_WORDS = 16
_BLOCK = 64 * _WORDS


def approximate_entropy(x: ArrayLike, order: int = 5, tolerance: float | None = None) -> float:
    """Pincus's Φ(m) − Φ(m + 1) in nats: low for a signal that repeats itself.

    Two templates of `order` samples match if no pair of their samples differs by more than
    `tolerance`, which is in the signal's unit, or 0.2 σ if None. A template matches itself.
    """
    require_whole(1, order=order)
    samples = varying(x, order + 2)
    if tolerance is None:
        tolerance = DEFAULT_TOLERANCE_SIGMAS * float(samples.std())
    if not 0 <= tolerance < np.inf:
        raise ValueError(f"tolerance must be zero or more, not {tolerance}")
    ranking = np.argsort(samples)
    first, last = _near_ranks(samples, ranking, float(tolerance))
    # A tuple's length is part of its type, so each order gets its own unrolled loop.
    short, long = _count_matches(ranking, first, last, (0,) * order)
    return float(np.log(short / short.size).mean() - np.log(long / long.size).mean())


@kernel
def _near_ranks(x: Signal, ranking: Indices, tolerance: float) -> tuple[Indices, Indices]:
    """For each sample, the run of ranks within the tolerance; and an empty run at the end."""
    ordered = x[ranking]
    first, last = np.zeros(x.size + 1, np.intp), np.zeros(x.size + 1, np.intp)
    low = high = 0
    for rank in range(x.size):
        while ordered[rank] - ordered[low] > tolerance:
            low += 1
        while high < x.size and ordered[high] - ordered[rank] <= tolerance:
            high += 1
        first[ranking[rank]], last[ranking[rank]] = low, high
    return first, last


@kernel
def _count_matches(
    ranking: Indices, first: Indices, last: Indices, template: tuple[int, ...]
) -> tuple[Indices, Indices]:
    """How many templates match each one, at the order and at one more."""
    order, n = len(template), ranking.size
    ranks, runs = np.empty(n, np.intp), np.empty((n, order + 1, 2), np.uint32)
    for rank in range(n):
        ranks[ranking[rank]] = rank
        for k in range(order + 1):
            sample = min(ranking[rank] + k, n)
            runs[rank, k, 0], runs[rank, k, 1] = first[sample], last[sample]
    short, long = np.zeros(n, np.intp), np.zeros(n, np.intp)
    tables = np.zeros((order + 1, _BLOCK + 1, _WORDS), np.uint64)
    taken = np.zeros((order + 1, n // 64 + 2, 2), np.uint64)
    rows = np.empty((order + 1, 2), np.uint64)
    for start in range(0, n, _BLOCK):
        members = ranking[start : start + _BLOCK]
        for k in range(order + 1):
            _fill_table(tables[k], taken, k, members, ranks)
        for rank in range(first[members[0]], last[members[-1]]):
            for k in range(order + 1):
                for end in range(2):
                    rows[k, end] = _members_below(taken, k, runs[rank, k, end])
            shorts = longs = 0
            for word in range(_WORDS):
                same = ~np.uint64(0)
                for k in range(order):
                    same &= tables[k, rows[k, 0], word] ^ tables[k, rows[k, 1], word]
                shorts += _count_bits(same)
                same &= tables[order, rows[order, 0], word] ^ tables[order, rows[order, 1], word]
                longs += _count_bits(same)
            short[ranking[rank]] += shorts
            long[ranking[rank]] += longs
    return short[: n - order + 1], long[: n - order]


@kernel
def _fill_table(table: Bits, taken: Bits, place: int, members: Indices, ranks: Indices) -> None:
    """Mark a block's members, one more in each row, from the smallest at this place up.

    For each 64 ranks, `taken[place]` gets a word that marks the members', and their number so far.
    """
    own, one = taken[place], np.uint64(1)
    for word in range(len(own)):
        own[word, 0] = 0
    for member in members:
        if member + place < ranks.size:
            own[ranks[member + place] >> 6, 0] |= one << np.uint64(ranks[member + place] & 63)
    for word in range(1, len(own)):
        own[word, 1] = own[word - 1, 1] + np.uint64(_count_bits(own[word - 1, 0]))
    bits = np.empty(int(own[-1, 1]), np.intp)
    for bit in range(members.size):
        if members[bit] + place < ranks.size:
            bits[_members_below(taken, place, ranks[members[bit] + place])] = bit
    for row in range(bits.size):
        at, mark = bits[row] >> 6, one << np.uint64(bits[row] & 63)
        for word in range(_WORDS):
            table[row + 1, word] = table[row, word] | (mark if word == at else np.uint64(0))


@kernel
def _members_below(taken: Bits, place: int, rank: int) -> np.uint64:
    word, lower = rank >> 6, (np.uint64(1) << np.uint64(rank & 63)) - np.uint64(1)
    return taken[place, word, 1] + np.uint64(_count_bits(taken[place, word, 0] & lower))


def _population_count(_context: Any, word: Any) -> Any:
    """The processor's own count of set bits, for which numba has no name."""
    return int64(word), lambda _context, builder, _signature, args: builder.ctpop(args[0])


_count_bits: Any = intrinsic(_population_count)
