import json
import subprocess
import sys

import numpy as np
import pytest

from cm_core.indicators import INDICATORS
from flows import cli

FORMAT = ("--sample-rate", "12800", "--unit", "g")
BEARING = ("--rpm", "1500", "--orders", "outer_race=3.58, inner_race=5.42")


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """Two columns: a dead sensor, and a bearing with a damaged outer race."""
    random = np.random.default_rng(0)
    blows = np.diff(np.floor(3.58 * 25 * np.arange(16_384) / 12_800), prepend=0)
    x = random.normal(size=blows.size) + blows * random.normal(15, 3, blows.size)
    path = tmp_path_factory.mktemp("inspect") / "recording.csv"
    np.savetxt(path, np.column_stack((np.full(x.size, 0.25), x)), "%.5f", ",")
    return path


@pytest.fixture
def inspect(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["windcm", "inspect", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            cli.main()
        return stopped.value.code, *capsys.readouterr()

    return run


def test_json_holds_every_indicator_in_si_units_and_the_fault(inspect, recording):
    status, out, _ = inspect(recording, "--json", "--channel", 1, *FORMAT, *BEARING)
    found = json.loads(out)
    assert (status, found["sample_rate_hz"], found["samples"]) == (0, 12_800, 16_384)
    assert list(found["indicators"]) == list(INDICATORS)
    rms_g = np.loadtxt(recording, delimiter=",")[:, 1].std()
    assert found["indicators"]["rms"] == pytest.approx(9.80665 * rms_g)
    assert found["fault"] == "outer_race"


def test_a_speed_is_used_as_reported_unless_it_has_a_tolerance(inspect, recording):
    wrong = (recording, "--channel", 1, *FORMAT, *BEARING[2:], "--rpm", 1600)
    exact = json.loads(inspect(*wrong, "--json")[1])
    assert (exact["speed"]["rpm"], exact["speed"]["source"]) == (1600, "reported")
    assert exact["fault"] is None
    found = json.loads(inspect(*wrong, "--json", "--rpm-tolerance", 0.1)[1])
    assert found["speed"]["rpm"] == pytest.approx(1500, rel=0.005)
    assert (found["rpm"], found["speed"]["source"]) == (1600, "vibration")
    assert found["fault"] == "outer_race"
    assert "rpm, from the vibration" in inspect(*wrong, "--rpm-tolerance", 0.1)[1]


def test_a_dead_sensor_keeps_the_reported_speed_and_says_so(inspect, recording):
    gears = ("--rpm", 1500, "--rpm-tolerance", 0.1, "--mesh-orders", "32,16")
    _, out, _ = inspect(recording, "--channel", 0, *FORMAT, *gears)
    assert "1500 rpm, as reported" in out and "no clear speed within 10 %" in out


@pytest.mark.parametrize(
    ("flag", "value", "cure"),
    [
        ("--rpm-tolerance", "10", "0.1 for 10 %"),
        ("--rpm-tolerance", "nan", "0.1 for 10 %"),
        ("--mesh-orders", "32;16", "as in 32,16"),
        ("--mesh-orders", "32,0", "as in 32,16"),
    ],
)
def test_a_wrong_tolerance_or_mesh_is_refused(inspect, recording, flag, value, cure):
    status, _, err = inspect(recording, *FORMAT, *BEARING, flag, value)
    assert status == 2 and cure in " ".join(err.split())


def test_the_text_shows_indicators_and_evidence(inspect, recording):
    _, out, _ = inspect(recording, "--channel", 1, *FORMAT, *BEARING)
    assert all(name in out for name in INDICATORS)
    assert "Fault: outer_race" in out
    assert "Envelope lines of outer_race" in out


def test_a_dead_channel_gives_nulls_with_reasons(inspect, recording):
    status, out, _ = inspect(recording, "--json", "--channel", 0, *FORMAT, *BEARING)
    found = json.loads(out)
    assert (status, found["indicators"]["kurtosis"], found["fault"]) == (0, None, None)
    assert found["null_reasons"]["kurtosis"] == "the signal is constant"


def test_orders_without_a_speed_ask_for_it(inspect, recording):
    _, out, _ = inspect(recording, "--channel", 1, *FORMAT, *BEARING[2:])
    assert "none named" in out
    assert "add --rpm" in out


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        (("--unit", "g"), "--sample-rate"),
        (("--sample-rate", "nan"), "--sample-rate"),
        (("--sample-rate", "12800"), "--unit"),
        ((*FORMAT, "--rpm", "-5"), "--rpm"),
        ((*FORMAT, "--orders", "outer=3.58"), "did you mean 'outer_race'"),
        ((*FORMAT, "--orders", "cage=x"), "number above 0"),
        ((*FORMAT, "--orders", "cage=1,cage=2"), "twice"),
    ],
)
def test_a_mistake_ends_with_status_2_and_its_cure(inspect, recording, arguments, cure):
    status, out, err = inspect(recording, "--channel", 1, *arguments)
    assert (status, out) == (2, "")
    assert cure in err


def test_inspect_imports_neither_prefect_nor_mlflow(recording):
    code = (
        "import sys; from flows.cli import app; app(standalone_mode=False);"
        "print({'prefect', 'mlflow'} & set(sys.modules))"
    )
    arguments = ["inspect", str(recording), "--channel", "1", *FORMAT, *BEARING]
    out = subprocess.check_output([sys.executable, "-c", code, *arguments], text=True)
    assert out.endswith("set()\n")
