"""A vendor's own indicators are read under their own names, as they are given."""

import pytest

from cm_core.config.sources import Source, declared_trends
from cm_core.errors import ConfigError

TABLE = "time,RMS [g],Shock pulse [dBsv],bpfo_band\n2026-01-14 06:00,0.5,31,0.25\n"
TRENDS = {"Shock pulse": "impacts", "bpfo_band": "outer_race"}
SOURCE = {"path": "t.csv", "kind": "indicators", "trends": TRENDS}


def test_declared_columns_are_read_beside_the_known_ones(site):
    site.write("t.csv", TABLE)
    (snapshot,) = site.read(SOURCE).snapshots
    assert snapshot.indicators == {"rms": 0.5 * 9.80665, "Shock pulse": 31, "bpfo_band": 0.25}
    assert declared_trends(site.fleet(SOURCE).sources) == TRENDS


def test_a_column_that_is_named_as_one_of_ours_can_be_read_under_another_name(site):
    site.write("t.csv", TABLE)
    trends = {"overall": {"column": "RMS", "role": "level"}}
    assert site.read(SOURCE | {"trends": trends}).snapshots[0].indicators == {"overall": 0.5}


def test_a_declared_column_that_the_file_lacks_refuses_it(site):
    site.write("t.csv", TABLE.replace("bpfo", "bpfi"))
    assert "did you mean 'bpfi_band'" in site.read(SOURCE).problems[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"trends": {"a": "outer"}}, "did you mean 'outer_race'"),
        ({"trends": {"RMS": "level"}}, "another name"),
        ({"trends": {"time": "level"}}, "another name"),
        ({"kind": "scada"}, "trends belongs to kind: indicators"),
        ({"summarise_hours": 0}, "greater than 0"),
        ({"kind": "waveforms", "trends": {}, "summarise_hours": 6}, "belongs to kind: indicators"),
    ],
)
def test_a_wrong_declaration_is_explained(site, keys, message):
    with pytest.raises(ConfigError, match=message):
        site.fleet(SOURCE | keys)


def test_a_name_has_one_role_in_the_whole_fleet(site):
    with pytest.raises(ConfigError, match="give it one role"):
        site.fleet(SOURCE, sources=[SOURCE, SOURCE | {"trends": {"bpfo_band": "level"}}])


def test_only_a_new_column_is_a_reason_to_read_a_file_again():
    keys = Source(**SOURCE).reading_keys()
    roles = {"bpfo_band": "level", "Shock pulse": "level"}
    assert Source(**SOURCE | {"trends": roles, "summarise_hours": 6}).reading_keys() == keys
    assert Source(**SOURCE | {"trends": TRENDS | {"hf": "level"}}).reading_keys() != keys
    assert Source(path="a", rpm_tolerance=0.1).reading_keys() == '{"path":"a"}'
