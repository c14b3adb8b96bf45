"""A feed that repeats itself is a fault of the data. A machine that runs steadily is none."""

import numpy as np
import pandas as pd
import pytest
import yaml

import cm_core

ROWS, FROM = 160, 100


def healthy(rpm=None):
    random = np.random.default_rng(3)
    rpm = random.uniform(1000, 1550, ROWS).round(1) if rpm is None else np.asarray(rpm, float)
    return pd.DataFrame(
        {
            "time": pd.date_range("2025-01-01", periods=ROWS, freq="12h"),
            "rms [g]": (0.1 * (rpm / 1500) ** 1.5 * random.normal(1, 0.03, ROWS)).round(4),
            "kurtosis": random.normal(3, 0.05, ROWS).round(3),
            "rpm": rpm,
            "power": (2000 * (rpm / 1550) ** 3).round(),
        }
    )


def scores(folder, table):
    table.to_csv(folder / "trends.csv", index=False)
    keys = {
        "name": "site",
        "timezone": "UTC",
        "turbine_types": {"a": {"components": {"bearing": {"channels": ["x"]}}}},
        "turbines": {"T1": {"type": "a"}},
        "sources": [{"path": "trends.csv", "kind": "indicators"}],
    }
    (folder / "fleet.yaml").write_text(yaml.safe_dump(keys))
    return cm_core.score_history(folder / "fleet.yaml")


@pytest.mark.parametrize(
    ("columns", "fault"),
    [
        (["rms [g]", "kurtosis"], "stuck feed"),
        (["rpm", "power"], "stuck speed"),
        (["rpm"], "stuck speed"),
    ],
)
def test_a_stuck_feed_is_named_and_is_no_damage(tmp_path, columns, fault):
    table = healthy()
    table.loc[FROM : ROWS - 11, columns] = table.loc[
        table.rpm.sub(1100).abs().idxmin(), columns
    ].values
    found = scores(tmp_path, table)
    stuck = found[FROM + 3 : ROWS - 10]
    assert set(stuck.state) == {"skipped"} and stuck.reason.str.contains(fault).all()
    assert not found.state.isin(["warning", "alarm"]).any()
    assert found.novelty.iloc[-10:].notna().all()


VARYING = healthy().rpm.to_numpy()
STEADY = {
    "fixed speed": healthy([1500] * ROWS),
    "two fixed speeds": healthy(([1500] * 9 + [1000] * 11) * 8),
    "rated power": healthy([*VARYING[:FROM], *[1520] * (ROWS - FROM)]),
    "lowest speed": healthy([*VARYING[:FROM], *[1000] * (ROWS - FROM)]).assign(power=range(ROWS)),
    "coarse values": healthy([1500] * ROWS).drop(columns="kurtosis").round({"rms [g]": 2}),
}


@pytest.mark.parametrize("machine", STEADY)
def test_a_steady_machine_is_not_stuck(tmp_path, machine):
    assert not scores(tmp_path, STEADY[machine]).reason.str.contains("stuck").any()
