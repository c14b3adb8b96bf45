import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cm_core.report.charts.thinning import extremes, peaks_by, recent_whole


@given(st.integers(1, 5000), st.integers(6, 300), st.sampled_from([extremes, recent_whole]))
def test_thinning_keeps_the_ends_the_peak_and_the_trough_within_its_limit(size, most, thin):
    random = np.random.default_rng(size)
    values = random.normal(size=size)
    values[1:][random.random(size - 1) < 0.2] = np.nan
    kept = thin(values, most)
    assert len(kept) <= most
    assert (np.diff(kept) > 0).all()
    assert {0, size - 1, np.nanargmax(values), np.nanargmin(values)} <= set(kept)


def test_every_lone_spike_of_a_long_series_survives():
    values = np.zeros(100_000)
    spikes = np.arange(777, 100_000, 4001)
    values[spikes] = 1
    assert set(spikes) <= set(recent_whole(values, 600))


def test_a_groups_peak_is_not_a_missing_value():
    values = np.array([1, np.nan, 3, 2, np.nan])
    assert peaks_by(np.array([0, 0, 1, 1, 2]), values).tolist() == [0, 2, 4]
