import shutil

import numpy as np

from cm_core.pipeline.corrections.forget import Selection
from cm_core.pipeline.corrections.notices import accept_notices, notices
from tests.support import WAVEFORMS, day, noise


def told(site):
    site.ingest()
    return [notice.text for notice in notices(site.fleet, site.store)]


def test_a_file_that_is_moved_to_another_turbine_is_reported_with_its_cure(site):
    site.record(0, noise(0), "B")
    site.record(0, noise(5))
    misfiled = site.record(1, noise(1), "B")
    assert told(site) == []
    shutil.move(misfiled, site.folder / "in" / "A")
    [text] = told(site)
    assert text.startswith("A and B have the same recording in 1 of their snapshots")
    assert "`windcm forget FLEET --turbine B --also-under A`" in text
    items = Selection(("B",), also_under="A").items(site.fleet, site.store)
    assert [(item["turbine"], item["time"]) for item in items] == [("B", day(1))]


def test_an_accepted_notice_returns_when_there_is_more_of_it(site):
    for turbine in "AB":
        site.record(0, noise(0), turbine)
    site.ingest()
    accept_notices(site.store, notices(site.fleet, site.store))
    assert told(site) == []
    for turbine in "AB":
        site.record(1, noise(1), turbine)
    assert "in 2 of their snapshots" in told(site)[0]


def test_two_dead_sensors_are_no_duplicates(site):
    for turbine in "AB":
        site.record(0, np.zeros(256), turbine)
    assert told(site) == []
    assert len(site.store.snapshots.frame()) == 2


def test_a_copied_table_of_indicators_is_reported_and_chance_agreement_is_not(site):
    source = {"path": "in/{turbine}.csv", "kind": "indicators", "indicators": {"rms": "rms"}}
    site.configure(sources=[source | {"unit": "m/s2"}])

    def export(turbine, values):
        rows = (f"{day(2 + n):%Y-%m-%d %H:%M},{x}\n" for n, x in enumerate(values))
        site.write(f"in/{turbine}.csv", "time,rms\n" + "".join(rows))

    export("A", range(1, 13))
    export("B", [1, 2, 3, *range(20, 29)])
    assert told(site) == []
    export("B", range(1, 13))
    assert "in 12 of their snapshots" in told(site)[0]


def test_stored_data_under_no_name_of_the_fleet_file_is_pointed_out(site):
    site.record(0, noise(0))
    site.record(0, noise(1), "B")
    site.ingest()
    shutil.rmtree(site.folder / "in")
    site.store.alarms.write([{"id": "a", "turbine": "B", "component": "main", "opened": day(0)}])
    parts = {"t": {"components": {"rotor": {"channels": ["radial"]}}}}
    site.configure(turbines={"B": {"type": "t"}}, turbine_types=parts, sources=[WAVEFORMS])
    turbine, channel, component = told(site)
    assert "`windcm rename FLEET turbine A NEW`" in turbine
    assert channel.startswith("snapshots are stored for the channel x of B, which the fleet file")
    assert "`windcm rename FLEET component main NEW`" in component
