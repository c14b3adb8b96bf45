"""What lies behind an entropy trace: its scalogram, and how it depends on the wavelet."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from cm_core import dsp
from cm_core.dsp.signals import Signal
from cm_core.indicators import instantaneous_spectral_entropy
from cm_core.studies.entropy_change import EntropyChange

SCALOGRAM_COLUMNS = 1200
GAMMAS = (1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0)
BETAS = tuple(range(2, 42, 2))
# The length of the paper's recordings. It bounds the cost of 140 transforms.
SWEEP_SAMPLES = 16_384
SWEEP_COLUMNS = ["beta", "gamma", "baseline_mean", "baseline_std", "later_mean", "separation"]


@dataclass(frozen=True, eq=False)
class JoinedScalogram:
    """Mean power of the joined recordings, with a column between each two edges."""

    edges_s: Signal
    frequencies_hz: Signal
    power: Signal


def scalogram(study: EntropyChange) -> JoinedScalogram:
    rate_hz, wavelet = study.sample_rate_hz, (study.settings.beta, study.settings.gamma)
    edges, parts = [np.zeros(1)], []
    for segment, start in zip(study.segments, study.edges, strict=False):
        x = segment.waveform.samples
        columns = max(1, SCALOGRAM_COLUMNS * x.size // study.ise.size)
        parts.append(dsp.scalogram(x, rate_hz, study.frequencies_hz, *wavelet, columns).power)
        edges.append(np.linspace(start, start + x.size, parts[-1].shape[1] + 1)[1:])
    return JoinedScalogram(np.concatenate(edges) / rate_hz, study.frequencies_hz, np.hstack(parts))


def swept_pair(study: EntropyChange) -> tuple[int, int]:
    """The middle recording of the baseline, and of those after it or after the change."""
    first = max(study.baseline, study.segment_at(study.change() or 0))
    return study.baseline // 2, (first + len(study.segments)) // 2


def sweep(study: EntropyChange) -> pd.DataFrame:
    """For each of the paper's wavelets, a baseline recording's entropy against a later one's."""
    signals = [_excerpt(study.segments[index].waveform.samples) for index in swept_pair(study)]
    rows = []
    for gamma, beta in product(GAMMAS, BETAS):
        how = (study.sample_rate_hz, study.frequencies_hz, beta, gamma)
        usual, later = (instantaneous_spectral_entropy(x, *how) for x in signals)
        shift = abs(later.mean() - usual.mean()) / usual.std()
        rows.append((beta, gamma, usual.mean(), usual.std(), later.mean(), shift))
    return pd.DataFrame(rows, columns=SWEEP_COLUMNS)


def _excerpt(x: Signal) -> Signal:
    """The first stretch to sweep, counted from where the sensor starts to move."""
    start = min(int(np.argmax(x != x[0])) - 1, max(x.size - SWEEP_SAMPLES, 0))
    return x[start : start + SWEEP_SAMPLES]
