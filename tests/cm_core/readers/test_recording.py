"""The notebook's way to read one file."""

import numpy as np
import pytest

from cm_core.errors import ReadError
from cm_core.readers import read_recording

GIVEN = {"channel": "b", "sample_rate_hz": 12000, "unit": "g"}


@pytest.fixture
def path(site, signal):
    return site.write("a.csv", "a,b\n" + "".join(f"{-value},{value}\n" for value in signal))


def test_a_recording_is_one_waveform(path, signal):
    waveform = read_recording(path, **GIVEN)
    assert waveform.sample_rate_hz == 12000
    np.testing.assert_allclose(waveform.acceleration, signal * 9.80665)


@pytest.mark.parametrize("name", GIVEN)
def test_an_error_names_the_argument_to_give(path, name):
    with pytest.raises(ReadError, match=f"set the argument {name}"):
        read_recording(path, **GIVEN | {name: None})
