"""Files that other programs wrote are read as an independent reader does, or refused truly."""

import gzip

import nptdms
import numpy as np
import pytest
import pyuff

from cm_core.config import load_fleet
from cm_core.errors import ReadError
from cm_core.readers import discover, read_channels, read_source_file

G = 9.80665
REFUSED = {
    "Sample_UFF58b_bin.uff": r"sound pressure \(in Pa\)",
    "non_ascii_header.uff": "a spectrum",
    "sample_dataset58_psd.uff": "a spectrum",
}
UFF = {"binary8byte.uff": (100, G), "time-history-not-all-columns-filled.uff": (20_000, 1)}
TDMS = {
    "raw1.tdms": (50_000, "sensitivity", "100 mV/g", 10 * G),
    "big_endian.tdms": (1000, "unit", "g", G),
}


def test_every_file_of_the_folder_is_checked(data):
    assert {path.name for path in (data / "formats").iterdir()} == {*REFUSED, *UFF, *TDMS}


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_not_acceleration_is_refused_even_if_declared_so(data, name):
    with pytest.raises(ReadError, match=REFUSED[name]) as error:
        read_channels(data / "formats" / name, unit="g")
    print(error.value)


@pytest.mark.parametrize("name", UFF)
def test_uff_agrees_with_pyuff(data, name):
    path = data / "formats" / name
    (waveform,) = read_channels(path).waveforms.values()
    assert (waveform.sample_rate_hz, waveform.scale_to_ms2) == UFF[name]
    np.testing.assert_array_equal(waveform.samples, pyuff.UFF(str(path)).read_sets()["data"])
    print(f"{name}: {len(waveform.samples)} samples at {waveform.sample_rate_hz:g} Hz")


@pytest.mark.parametrize("name", TDMS)
def test_tdms_needs_its_calibration_and_then_agrees_with_nptdms(data, name):
    path, (rate, key, value, scale) = data / "formats" / name, TDMS[name]
    with pytest.raises(ReadError, match=f"set --{key}"):
        read_channels(path, channel=0)
    for channel in nptdms.TdmsFile.read(path).groups()[0].channels():
        waveform = read_channels(path, channel=channel.name, **{key: value}).waveforms[channel.name]
        np.testing.assert_allclose(waveform.acceleration, channel[:] * scale)
        assert waveform.sample_rate_hz == rate
    print(f"{name}: {len(waveform.samples)} samples at {rate} Hz")


@pytest.mark.parametrize(("name", "columns"), [("ims", [0, 1, 2, 3]), ("femto", [4, 5])])
def test_rig_text_agrees_with_numpy(data, name, columns):
    fleet = load_fleet(data / name / "fleet.yaml")
    files = discover(fleet).files[::25]
    for file in files:
        text = gzip.decompress(file.path.read_bytes()).decode().replace(",", " ").replace(";", " ")
        samples = [snapshot.waveform.samples for snapshot in read_source_file(fleet, file)]
        np.testing.assert_array_equal(samples, np.loadtxt(text.splitlines())[:, columns].T)
    assert files
    print(f"{name}: {len(files)} files agree")
