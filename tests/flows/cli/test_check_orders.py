import re

import numpy as np

from tests.flows.cli.test_init_and_check import windcm, write


def test_check_prints_the_orders_and_what_a_recording_is_too_short_for(tmp_path):
    windcm("init", tmp_path, "--preset", "drivetrain")
    before = windcm("check", tmp_path / "fleet.yaml").stdout
    assert re.search(r"mesh of third +22\n", before) and "Too short" not in before

    (tmp_path / "inbox/WTG01").mkdir()
    samples = np.random.default_rng(0).normal(size=(16_384, 4))
    np.savetxt(tmp_path / "inbox/WTG01/20260101T060000.csv", samples, "%.3f", ",")
    scada = "Timestamp,Turbine,Generator speed,Active power\n2026-01-01 06:00,WTG01,1500,900\n"
    write(tmp_path / "scada/january.csv", scada)
    result = windcm("check", tmp_path / "fleet.yaml")

    assert result.exit_code == 0
    # 1500 rpm × 22/95 × 23/82 ÷ (1 + 99/21) is 0.2842 Hz, and 99 teeth make that 28.13 Hz.
    assert re.search(r"mesh of planetary +1\.125\d* +28\.13\n", result.stdout)
    assert re.search(r"main_bearing: naming outer_race takes 2\.79 s", result.stdout)
    assert "planet_bearing: seeing the carrier's sidebands takes 10.6 s" in result.stdout
    assert "generator_bearing: naming" not in result.stdout
