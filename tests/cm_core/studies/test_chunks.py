import numpy as np
import pytest
from scipy import stats

from cm_core.config.campaign import CampaignEntry, Method
from cm_core.errors import ReadError
from cm_core.records import Waveform
from cm_core.studies.chunks import measure

RATE_HZ = 12_800
ENTRY = CampaignEntry(file="a.csv", turbine="A", use="target")
RAW = {"detrend": False, "hampel": False, "drop_outliers": False}


def noise():
    return np.random.default_rng(0).standard_normal(2 * RATE_HZ)


def measured(x, **steps):
    return measure(ENTRY, {"x": Waveform(x, RATE_HZ)}, Method(**RAW | steps))


def test_a_chunks_features_are_those_of_scipy():
    chunk = noise()[256:512]
    peak = np.abs(chunk - chunk.mean()).max()
    shape = stats.skew(chunk), stats.kurtosis(chunk, fisher=False)
    expected = [chunk.std(), *shape, peak, peak / chunk.std()]
    assert measured(noise()).features.loc[1].tolist() == pytest.approx(expected)


def test_trend_removal_alone_takes_out_a_drift():
    x = noise() + 50 * np.sin(np.arange(2 * RATE_HZ) / 400)
    assert measured(x).features["x_rms"].median() > 5
    assert measured(x, detrend=True).features["x_rms"].median() < 1.2


def test_the_hampel_filter_alone_takes_out_a_spike():
    x = noise()
    x[1000] = 80
    assert measured(x).features["x_peak"].max() > 70
    cleaned = measured(x, hampel=True)
    assert cleaned.features["x_peak"].max() < 6
    assert [view.raw.max() for view in cleaned.traces["x"]] == [80, 80]


def test_chunks_of_a_passing_disturbance_are_dropped_if_asked():
    x = noise()
    x[: 5 * 256] *= 3
    assert measured(x).kept.all()
    kept = measured(x, drop_outliers=True).kept
    assert not kept[:5].any()
    assert kept.sum() > 80


def test_a_dropout_is_never_a_chunk():
    x = noise()
    x[:512] = 0.3
    assert np.flatnonzero(~measured(x, detrend=True).kept).tolist() == [0, 1]
    x[: 60 * 256] = 0.3
    with pytest.raises(ReadError, match="constant in most chunks"):
        measured(x)


def test_one_signal_on_two_channels_is_no_singular_fit():
    both = dict.fromkeys("xy", Waveform(noise(), RATE_HZ))
    assert measure(ENTRY, both, Method()).kept.sum() > 80


def test_a_short_recording_names_the_setting_to_lower():
    with pytest.raises(ReadError, match=r"a\.csv: 1000 samples.*method\.chunks"):
        measured(noise()[:1000])
