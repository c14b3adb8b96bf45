"""Alarms at varying speed and load: real histories first, then simulated trend values."""

import pandas as pd
import pyarrow as pa
import pytest

import cm_core
from cm_core.config import Fleet
from cm_core.config.loading import validate
from cm_core.store import Store, schemas
from tests.farms import score
from tests.trends import START, creeping, under_load

WARNED = ["warning", "alarm"]
LIVES = ("femto", "ims", "turbine-hss", "xjtu", "paderborn", "ims-long")
SCA_TRENDS = {
    "envelope_kurtosis": "impacts",
    "inner_band": "inner_race",
    "outer_band": "outer_race",
    "ball_band": "rolling_element",
}
# When release 1 first warned of each damaged series.
SCA_WARNED = {
    "case3-FS-damaged": "2022-02-28T00:00Z",
    "case5-DS-damaged": "2022-05-09T00:00Z",
    "case7-Upper-damaged": "2022-09-10T00:00Z",
}


def test_all_22_failures_are_warned_of_before_their_last_snapshot(ran):
    notice = {}
    for name in LIVES:
        store = ran(name)[1]
        scores = store.scores.frame().query("state != 'skipped'")
        lives = scores.groupby(["turbine", "component"]).state
        failed = [(row["turbine"], row["component"]) for row in store.events.rows()]
        for life in failed or [("RIG", "bearing1")]:
            warned = lives.get_group(life).isin(WARNED)
            notice[name, life[0]] = int(warned[::-1].cumprod().sum()) - 1
    print(notice)
    assert len(notice) == 22 and min(notice.values()) >= 2


def test_quiet_stretches_stay_quiet(ran, data):
    quiet = pd.concat(
        ran(name)[1]
        .scores.frame()
        .merge(pd.read_csv(data / name / "quiet.csv", parse_dates=["start", "end"]), on="turbine")
        .query("start <= time <= end")
        .assign(source=name)
        for name in ("femto", "xjtu", "paderborn")
    )
    print(quiet.state.value_counts().to_dict())
    assert len(quiet) == 6414 and not quiet.state.isin(WARNED).any()


def test_no_life_has_more_than_a_quarter_of_its_snapshots_skipped(ran):
    shares = {}
    for name in (*LIVES, "sca"):
        scores = ran(name)[1].scores.frame()
        running = scores[~scores.reason.fillna("").str.startswith("Parked")]
        lives = (running.state == "skipped").groupby([running.turbine, running.component])
        shares[name] = round(lives.mean().max(), 3)
    print(shares)
    assert max(shares.values()) <= 0.25


@pytest.fixture(scope="module")
def labelled(data):
    """The first time at which the mill's own label shows damage, for each damaged series."""
    rows = pd.read_csv(data / "sca" / "indicators.csv", parse_dates=["time"])
    return rows[rows.label > 0].groupby("turbine").time.min()


def test_the_mill_has_no_false_alarm_and_its_damage_is_raised_in_time(ran, labelled):
    alarms = ran("sca")[1].alarms.frame()
    raised = alarms[alarms.kind == "damage"].set_index("turbine").opened.sort_index()
    print("Days after the label:", (raised - labelled).dt.days.to_dict())
    assert list(raised.index) == list(SCA_WARNED)
    assert (labelled <= raised).all() and (raised <= pd.to_datetime(pd.Series(SCA_WARNED))).all()
    sensor_alarms = alarms[alarms.kind == "sensor"].turbine
    print("Sensor alarms:", len(sensor_alarms))
    assert sensor_alarms.empty


def test_the_mills_slow_creep_is_told_from_a_level_that_rises_alone(ran, data):
    store = ran("sca-creep")[1]
    rows = pd.read_csv(data / "sca-creep" / "indicators.csv", parse_dates=["time"])
    alarms = store.alarms.frame().query("kind == 'damage'")
    print(alarms[["turbine", "opened", "closed", "reason"]].to_string())
    [found] = alarms[alarms.turbine == "case6-FS-damaged"].itertuples()
    assert 0 <= (found.opened - rows[rows.label > 0].time.min()).days <= 77
    assert pd.isna(found.closed) and "no impacts" not in found.reason
    false = alarms[alarms.turbine.str.endswith("healthy")]
    assert len(false) <= 1 and false.reason.str.contains("level rising, no impacts").all()
    scores = store.scores.frame()
    creeps = scores[scores.reason.fillna("").str.contains("Creeping.*level rising, no impacts")]
    assert set(creeps.turbine) >= {"case9-DS-healthy", "case9-FS-healthy"}


def test_the_mills_own_columns_raise_no_false_alarm_and_name_a_fault(ran, labelled):
    fleet, _ = ran("sca")
    source = fleet.sources[0].model_dump(exclude_unset=True) | {"trends": SCA_TRENDS}
    scores = cm_core.score_history(fleet.file, settings={"sources": [source]})
    warned = scores[scores.state.isin(WARNED)].groupby("turbine")
    raised, faults = warned.time.min(), warned.fault.last().dropna().to_dict()
    print("Days after the label:", (raised - labelled).dt.days.to_dict(), faults)
    assert list(raised.index) == list(SCA_WARNED) and (labelled <= raised).all()
    assert faults == {"case7-Upper-damaged": "inner_race"}  # As the mill labels it.


def alarms_of(turbines, folder, sisters=0, summarise_hours=None):
    """The first `sisters` turbines are of one type, and each of the others is on its own."""
    names = [rows.turbine[0] for rows in turbines]
    source = {"path": "none.csv", "kind": "indicators", "channel": "x", "unit": "m/s2"}
    keys = {
        "name": "simulated",
        "timezone": "UTC",
        "turbine_types": {name: {"components": {"b": {"channels": ["x"]}}} for name in names},
        "turbines": {
            name: {"type": names[0] if n < sisters else name} for n, name in enumerate(names)
        },
        "sources": [source | {"summarise_hours": summarise_hours}],
        "workspace": folder,
    }
    fleet = validate(Fleet, keys)
    store = Store.create(folder)
    for frame in turbines:
        for month, rows in frame.assign(channel="x").groupby(frame.time.dt.strftime("%Y-%m")):
            table = pa.Table.from_pandas(rows, preserve_index=False)
            known = pa.schema(map(schemas.features().field, table.column_names))
            store.features.replace_month(rows.turbine.iloc[0], month, table.cast(known))
    alarms = score(fleet).alarms.frame().query("kind != 'no_data'")
    return alarms.assign(day=(alarms.opened - START).dt.days)


def test_a_simulated_level_that_creeps_up_by_8_per_cent_a_month_is_warned_of_in_100_days(tmp_path):
    alarms = alarms_of([creeping(seed, onset_day=120) for seed in range(500, 510)], tmp_path)
    print("Days from the onset:", sorted(alarms.day - 120))
    assert len(alarms) == alarms.turbine.nunique() == 10 and alarms.day.between(120, 220).all()


@pytest.mark.parametrize("has_power", [True, False], ids=["with power", "without power"])
@pytest.mark.parametrize("step_hours", [1 / 6, 12], ids=["ten-minute", "12-hourly"])
def test_simulated_load_raises_no_false_alarms_and_hides_no_doubling(
    tmp_path, step_hours, has_power
):
    def turbine(seed, **wear):
        top_speed_wind = (7.5, 9.0, 10.5)[seed % 3]
        return under_load(seed, 204, step_hours, has_power, full_speed_wind=top_speed_wind, **wear)

    sound = [turbine(seed) for seed in range(600, 618)]
    worn = [turbine(seed, doubling_from=120) for seed in range(700, 703)]
    alarms = alarms_of([*sound, *worn], tmp_path, 4, 12 if step_hours < 1 else None)
    is_true = alarms.turbine.str.startswith("T7") & (alarms.day >= 120) & (alarms.kind == "damage")
    years, notice = len(sound) * 204 / 365.25, alarms[is_true].groupby("turbine").day.min() - 120
    print(f"{sum(~is_true)} false alarms in {years:.0f} years; warned after days {list(notice)}")
    assert is_true.all() and len(notice) == len(worn)
