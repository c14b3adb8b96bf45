"""Sources of trend values: columns that the vendor names, and rows that come every few minutes."""

import json

import numpy as np
import pandas as pd
import pytest

import cm_core
from cm_core.config.resolved import summary_hours
from cm_core.pipeline.catch_up import catch_up
from cm_core.report.site import write_site
from tests.support import Site
from tests.trends import START, noisy, under_load

SOURCE = {"path": "trends.csv", "kind": "indicators", "channel": "x", "unit": "m/s2"}
ROLES = {"HF band": "level", "shock": "impacts", "bpfo": "outer_race", "bpfi": "inner_race"}


def run(site, rows, **keys):
    site.configure(sources=[SOURCE | keys], turbines={"A": {"type": "t"}})
    site.write("trends.csv", rows.assign(turbine="A").to_csv(index=False))
    assert catch_up(site.fleet, site.store) == []
    return site.store.scores.frame()


@pytest.mark.parametrize(
    ("column", "fault"), [("HF band", None), ("shock", None), ("bpfi", "inner_race")]
)
def test_a_declared_column_is_watched_shown_and_may_name_the_fault(site, column, fault):
    random = np.random.default_rng(0)
    columns = {name: random.lognormal(0, 0.05, 50) for name in ROLES}
    columns[column][45:] *= 4
    rows = noisy("A", np.arange(50.0), 1, random, **columns)
    assert run(site, rows).state.iloc[-1] == "normal"
    last = run(site, rows, trends=ROLES).iloc[-1]
    assert (
        last.state in ("warning", "alarm")
        and (last.fault if pd.notna(last.fault) else None) == fault
    )
    assert json.loads(last.drivers)[0]["indicator"] == column
    write_site(site.fleet, site.folder / "report")
    assert any(
        column in page.read_text() for page in (site.folder / "report/components").glob("*.html")
    )


def test_a_period_is_summarised_at_like_conditions_and_its_rows_stay_stored(site):
    day = np.arange(72) / 144
    rpm = np.repeat([0, 1000, 1500, 1800], [30, 10, 22, 10])
    rows = noisy("A", day, 1, np.random.default_rng(0), rpm=rpm).assign(rms=rpm / 1000 + 0.01)
    rows.loc[45, "rms"] = 99
    [score] = run(site, rows, summarise_hours=12).itertuples()
    [assessed] = site.store.assessments.frame().itertuples()
    assert score.time == START + pd.Timedelta("11:50:00")
    assert (assessed.rpm, assessed.values[0]) == (1500, pytest.approx(1.51))
    assert len(cm_core.open_workspace(site.fleet.file, site.workspace).table("snapshots")) == 72


def test_summaries_hold_no_hindsight_and_do_not_depend_on_when_runs_fall(site, tmp_path_factory):
    rows = under_load(1, 40, 1, has_power=True)
    rows = rows[~rows.time.between("2024-01-31T18:00Z", "2024-02-01T05:00Z")]
    whole = run(Site(tmp_path_factory.mktemp("whole")), rows, summarise_hours=12)
    assert len(whole) == 80
    for count in (5, 500, 738, 739, 900, len(rows)):
        so_far = run(site, rows.iloc[:count], summarise_hours=12)
        columns = ["time", "state", "novelty"]
        assert so_far[columns].astype(str).equals(whole[columns].iloc[: len(so_far)].astype(str))
    assert len(so_far) == len(whole)


def test_a_source_that_names_its_channel_is_not_summarised_for_another_source(site):
    parts = {name: {"channels": [name]} for name in "xy"}
    fast = {"path": "fast.csv", "kind": "indicators", "unit": "m/s2", "summarise_hours": 12}
    site.configure(sources=[fast, SOURCE], turbine_types={"t": {"components": parts}})
    assert [summary_hours(site.fleet, "A", channel) for channel in "xy"] == [None, 12]
