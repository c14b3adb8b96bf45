"""A run holds each file to the layout that its source's first file had."""

from tests.support import day

SCADA = {"path": "scada/{turbine}_*.csv", "kind": "scada"}


def export(days, heading="power [MW]"):
    return f"time,{heading}\n{day(days)},1.5\n"


def test_a_later_file_without_the_unit_is_held_back_until_a_key_states_it(site):
    site.configure(sources=[SCADA])
    site.write("scada/A_1.csv", export(0))
    site.ingest()
    site.write("scada/A_1.csv", export(1, "power"))
    site.write("scada/A_2.csv", export(2, "power"))
    site.ingest()
    assert site.column("scada", "power_kw") == [1500]
    assert "kW, by default, where scada/A_1.csv had MW" in site.rejected()["A_2.csv"]
    site.configure(sources=[SCADA | {"units": {"power": "MW"}}])
    site.ingest()
    assert (site.column("scada", "power_kw"), site.rejected()) == ([1500] * 3, {})


def test_another_turbines_first_file_is_held_to_it_too(site):
    site.configure(sources=[SCADA])
    site.write("scada/A_1.csv", export(0))
    site.write("scada/B_1.csv", export(0, "power"))
    site.ingest()
    assert list(site.rejected()) == ["B_1.csv"] and not site.column("scada", "power_kw", "B")


def test_a_unit_that_is_stated_later_applies_to_rows_whose_file_is_gone(site):
    site.configure(sources=[SCADA | {"scale": 10}])
    path = site.write("scada/A_1.csv", export(0, "power"))
    site.ingest()
    path.unlink()
    site.configure(sources=[SCADA | {"scale": 10, "units": {"power": "MW"}}])
    site.ingest()
    assert site.column("scada", "power_kw") == [15_000]
