"""The systemd unit, as systemd itself reads it."""

import configparser
import os
import shutil
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import pytest

from flows.serve.processes import GRACE_S

UNIT = files("conf").joinpath("windcm.service").read_text()


def complaints(unit, folder):
    """systemd-analyze ends with status 0 even if it ignores a setting, so its words count."""
    if not shutil.which("systemd-analyze") and not os.environ.get("CI"):
        pytest.skip("systemd is not installed")
    installed = unit.replace("/opt/windcm/bin", str(Path(sys.executable).parent))
    (folder / "windcm.service").write_text(installed)
    command = ["systemd-analyze", "verify", "--recursive-errors=no", folder / "windcm.service"]
    done = subprocess.run(command, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def test_systemd_has_nothing_to_say_against_the_unit(tmp_path):
    assert complaints(UNIT, tmp_path) == (0, "")


def test_systemd_would_name_a_setting_that_is_wrong(tmp_path):
    _, said = complaints(UNIT.replace("OOMPolicy=continue", "OOMPolicy=carry-on"), tmp_path)
    assert "carry-on" in said


def test_the_service_outlives_a_killed_run_waits_for_the_network_and_has_time_to_stop():
    unit = configparser.ConfigParser()
    unit.read_string(UNIT)
    assert unit["Service"]["OOMPolicy"] == "continue"
    for relation in ("Wants", "After"):
        assert "network-online.target" in unit["Unit"][relation].split()
    assert unit.getint("Service", "TimeoutStopSec") > 4 * GRACE_S
