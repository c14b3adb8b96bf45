"""Each binary format, written by its own library, reads back and is refused when cut."""

import gzip
import pickle
from datetime import UTC, datetime

import h5py
import nptdms
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import pyuff
import scipy.io
import soundfile

from cm_core.config.sources import Limits
from cm_core.errors import ReadError
from cm_core.readers import read_channels

G = 9.80665
RATE = 12800


def mat5(path, x):
    run = {"setup": {"note": "a"}, "sensor": {"data": x, "fs": RATE, "unit": "g"}}
    scipy.io.savemat(path, {"run": run}, do_compression=True, appendmat=False)


def mat73(path, x):
    with h5py.File(path, "w", userblock_size=512) as file:
        sensor = file.create_group("run/sensor")
        sensor["data"], sensor["fs"], sensor["unit"] = x[None], [[float(RATE)]], np.uint16([[103]])
        sensor["unit"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def tdms(path, x, **more):
    start = np.datetime64("2026-01-14T06:00:00")
    properties = {"wf_increment": 1 / RATE, "unit_string": "g", "wf_start_time": start, **more}
    with nptdms.TdmsWriter(str(path)) as writer:
        for part in np.split(x, 2):
            writer.write_segment([nptdms.ChannelObject("Nacelle", "axial", part, properties)])


def uff(path, x, binary=0, **more):
    fields = {"type": 58, "binary": binary, "func_type": 1, "id1": "axial", "data": x}
    fields |= {"rsp_node": 1, "rsp_dir": 1, "ref_node": 1, "ref_dir": 1, "abscissa_spacing": 1}
    fields |= {"x": np.arange(len(x)) / RATE, "abscissa_spec_data_type": 17}
    fields |= {"ordinate_spec_data_type": 12, "orddenom_spec_data_type": 0}
    pyuff.UFF(str(path)).write_sets(fields | {"ordinate_axis_units_lab": "g"} | more, mode="add")


def parquet(path, x):
    times = pd.Timestamp("2026-01-14T06:00Z") + pd.to_timedelta(np.arange(len(x)) * 78125, "ns")
    pd.DataFrame({"axial_g": x}, index=times.rename("time")).to_parquet(path)


def parquet_row(path, x):
    pq.write_table(pa.table({"sample_rate_hz": [RATE], "unit": ["g"], "axial": [x]}), path)


def npz(path, x):
    with path.open("wb") as file:
        np.savez_compressed(file, axial=x, fs=RATE, unit="g")


def npy(path, x):
    with path.open("wb") as file:
        np.save(file, np.rec.fromarrays([np.arange(len(x)) / RATE, x], names="time,axial_g"))


def xlsx(path, x):
    book = openpyxl.Workbook()
    book.active.append(["About this export"])
    sheet = book.create_sheet("Data")
    for row in [["Sample rate", RATE], [], ["No", "Axial"], [None, "g"], *enumerate(x)]:
        sheet.append(row)
    book.save(path)


def uff58b(path, x):
    uff(path, x, binary=1)


def wav(path, x):
    soundfile.write(path, x, RATE, "DOUBLE", format="WAV")


WRITERS = [mat5, mat73, tdms, uff, uff58b, parquet, parquet_row, npz, npy, xlsx, wav]


def only(path, write=None, **keys):
    keys |= {"sensitivity": "1 g/FS"} if write is wav else {}
    (waveform,) = read_channels(path, **keys).waveforms.values()
    return waveform


@pytest.fixture
def path(tmp_path):
    return tmp_path / "recording"


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("packed", [False, True])
def test_a_format_gives_its_samples_rate_and_unit(path, signal, write, packed):
    write(path, signal)
    if packed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    waveform = only(path, write)
    np.testing.assert_array_equal(waveform.samples, signal)
    assert (waveform.sample_rate_hz, waveform.scale_to_ms2) == (RATE, G)


@pytest.mark.parametrize("write", WRITERS)
def test_a_cut_file_is_never_taken_as_whole(path, signal, write):
    write(path, signal)
    whole = path.read_bytes()
    for kept in [*range(1, 200, 13), *range(200, len(whole), len(whole) // 17), len(whole) - 9]:
        path.write_bytes(whole[:kept])
        with pytest.raises(ReadError):
            only(path, write)


@pytest.mark.parametrize("write", WRITERS)
def test_a_rate_that_the_file_contradicts_is_refused(path, signal, write):
    write(path, signal)
    with pytest.raises(ReadError, match="12800 Hz, not 12000 Hz"):
        only(path, write, sample_rate_hz=12000)


@pytest.mark.parametrize("write", WRITERS)
def test_every_format_keeps_the_limit_on_samples(path, signal, write):
    write(path, signal)
    with pytest.raises(ReadError, match=r"limits\.samples"):
        only(path, write, limits=Limits(samples=2000))


@pytest.mark.parametrize("write", [mat5, npz, xlsx])
def test_a_compressed_format_keeps_the_limit_on_unpacked_size(path, write):
    write(path, np.zeros(3000))
    with pytest.raises(ReadError, match=r"limits\.unpacked_mb"):
        only(path, limits=Limits(unpacked_mb=0.02))


@pytest.mark.parametrize("write", [mat5, mat73, tdms, parquet, npz, wav])
def test_every_format_refuses_a_missing_sample(path, signal, write):
    signal[100] = np.nan
    write(path, signal)
    with pytest.raises(ReadError, match="sample 101"):
        only(path, write)


@pytest.mark.parametrize("write", [tdms, parquet])
def test_the_time_comes_from_the_file(path, signal, write):
    write(path, signal)
    assert read_channels(path).time == datetime(2026, 1, 14, 6, tzinfo=UTC)


@pytest.mark.parametrize("write", [mat5, mat73])
@pytest.mark.parametrize("name", ["run.sensor.data", "sensor.data", "*.data"])
def test_a_nested_mat_variable_is_chosen_by_name(path, signal, write, name):
    write(path, signal)
    np.testing.assert_array_equal(only(path, channel=name).samples, signal)


def test_each_struct_of_a_mat_file_keeps_its_own_rate(path, signal):
    structs = {"a": {"x": signal, "fs": 1000}, "b": {"x": signal, "fs": 2000}}
    scipy.io.savemat(path, structs, appendmat=False)
    read = read_channels(path, channels=["a.x", "b.x"], unit="g").waveforms
    assert [waveform.sample_rate_hz for waveform in read.values()] == [1000, 2000]


def test_the_shaft_rate_of_an_mfpt_file_is_not_its_sample_rate(path, signal):
    scipy.io.savemat(path, {"bearing": {"gs": signal, "sr": 48828, "rate": 25}}, appendmat=False)
    recording = read_channels(path, channel="bearing.gs")
    assert (recording.waveforms["bearing.gs"].sample_rate_hz, recording.rpm) == (48828, 1500)


@pytest.mark.parametrize("axis", [0, 1])
def test_a_matrix_has_its_samples_along_its_longer_side(tmp_path, signal, axis):
    np.save(tmp_path / "a.npy", np.stack([-signal, signal], axis))
    waveform = only(tmp_path / "a.npy", channel="1", sample_rate_hz=RATE, unit="g")
    np.testing.assert_array_equal(waveform.samples, signal)


@pytest.mark.parametrize(
    ("subtype", "bits"), [("PCM_16", 16), ("PCM_24", 24), ("PCM_32", 32), ("FLOAT", 24)]
)
def test_wav_samples_are_shares_of_the_full_scale(path, signal, subtype, bits):
    soundfile.write(path, np.column_stack([0 * signal, signal / 50]), RATE, subtype, format="WAV")
    waveform = only(path, channel=1, sensitivity="50 g/FS")
    np.testing.assert_allclose(waveform.acceleration, signal * G, atol=100 * G / 2**bits)
    with pytest.raises(ReadError, match="set --sensitivity"):
        only(path, channel=1, unit="g")


def test_a_wav_sensitivity_may_be_in_counts(path):
    soundfile.write(path, np.int16([1000, -2000] * 50), RATE, "PCM_16", format="WAV")
    assert only(path, sensitivity="1000 counts/g").acceleration[:2] == pytest.approx([G, -2 * G])


def test_tdms_scaling_is_applied(path):
    scale = {"Scale_Type": "Linear", "Linear_Slope": 0.5, "Linear_Y_Intercept": 1.0}
    properties = {f"NI_Scale[0]_{key}": value for key, value in scale.items()}
    tdms(path, np.int16([2, -8] * 50), NI_Number_Of_Scales=1, **properties)
    assert only(path, channel="axial").samples[:2].tolist() == [2, -3]


def test_tdms_with_an_unknown_scaling_is_not_read_raw(path, signal):
    properties = {"NI_Scaling_Status": "unscaled", "NI_Scale[0]_Scale_Type": "Other"}
    tdms(path, signal, NI_Number_Of_Scales=1, **properties)
    with pytest.raises(ReadError, match="scaling"):
        only(path)


def test_a_uff_spectrum_is_refused_while_the_waveform_beside_it_reads(path, signal):
    uff(path, abs(signal), id1="other", func_type=2, abscissa_spec_data_type=18)
    uff(path, signal)
    np.testing.assert_array_equal(only(path, channel="axial").samples, signal)
    with pytest.raises(ReadError, match="is a spectrum"):
        only(path, channel=0)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("save", [np.save, np.savez, lambda file, array: pickle.dump(array, file)])
def test_a_pickle_is_never_loaded(path, save):
    with path.open("wb") as file:
        save(file, np.array([Trap(path.with_name("sprung"))] * 100))
    with pytest.raises(ReadError, match="pickle"):
        only(path, sample_rate_hz=RATE, unit="g")
    assert not path.with_name("sprung").exists()
