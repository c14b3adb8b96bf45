import sys

import pytest
from typer.testing import CliRunner

from cm_core.simulate import Farm, Turbine
from flows.cli import app, main
from flows.cli.commands import demo


@pytest.fixture
def refusal(monkeypatch, capsys):
    """Run a command that must end with status 2, and return its message."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["windcm", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        printed = capsys.readouterr()
        assert (ending.value.code, printed.out) == (2, "")
        return printed.err

    return run


def test_status_before_any_run_says_how_to_get_one(site, refusal):
    assert "Make it with `windcm run`" in refusal("status", site.folder / "fleet.yaml")
    assert not site.workspace.exists()


def test_an_until_that_could_be_two_days_is_refused(site, refusal):
    assert "--until" in refusal("run", site.folder / "fleet.yaml", "--until", "03/04/2025")


def test_a_workspace_that_cannot_be_made_is_refused(site, refusal):
    fleet_file = site.folder / "fleet.yaml"
    assert "cannot make the workspace" in refusal("run", fleet_file, "--workspace", fleet_file)


def test_export_refuses_unknown_tables_and_formats(site, refusal):
    fleet_file = site.folder / "fleet.yaml"
    assert "scores" in refusal("export", fleet_file, "scroes")
    assert ".csv or .parquet" in refusal("export", fleet_file, "scores", "--output", "a.xlsx")


def test_the_demo_leaves_a_real_fleet_and_workspace_alone(site, refusal):
    workspace = site.store.folder
    before = sorted(site.folder.rglob("*"))
    assert "not the demo's" in refusal("demo", "--workspace", workspace)
    assert "not the demo's" in refusal("demo", "--workspace", site.folder)
    assert sorted(site.folder.rglob("*")) == before


def test_the_demo_leaves_a_users_own_notice_alone(tmp_path, refusal):
    (tmp_path / "SIMULATED.txt").write_text("Which of our recordings are simulated")
    assert "not the demo's" in refusal("demo", "--workspace", tmp_path)


def test_a_second_demo_keeps_what_the_user_has_tried_on_the_first(tmp_path, monkeypatch):
    farm = Farm((Turbine("WTG01"),), days=1, samples=256)
    monkeypatch.setattr("cm_core.simulate.demo_farm", lambda: farm)
    demo._write_farm(tmp_path)
    with (tmp_path / "events.csv").open("a") as events:
        events.write("WTG01,gearbox_bearing,2025-01-01,maintenance\n")
    demo._write_farm(tmp_path)
    assert "maintenance" in (tmp_path / "events.csv").read_text()


def test_init_leaves_a_fleet_file_alone(site, refusal):
    assert "left as it is" in refusal("init", site.folder)
    assert site.fleet.name == "site"


@pytest.mark.parametrize("command", [["report", "fleet.yaml"], ["ise", "a", "b", "--baseline=1"]])
def test_a_users_own_page_is_not_replaced(site, refusal, monkeypatch, command):
    monkeypatch.chdir(site.store.folder.parent)
    page = site.write("www/index.html", "Our home page")
    assert "index.html was not written by windcm" in refusal(*command, "--output", "www")
    assert page.read_text() == "Our home page"


def export(site, table, output, *flags):
    arguments = ["export", site.folder / "fleet.yaml", table, "--output", output, *flags]
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.mark.parametrize("name", ["notes.csv", "notes.parquet", "events.csv", "scada.csv"])
def test_export_replaces_a_file_of_the_users_only_when_told_to(site, name):
    site.configure(events="events.csv", sources=[{"path": "scada.csv", "kind": "scada"}])
    site.write("events.csv", "turbine,component,time,event,note\n")
    site.write("scada.csv", "turbine,time,rpm,power_kw\nA,2025-01-01,1500,900\n")
    for notes in ("notes.csv", "notes.parquet"):
        site.write(notes, "turbine,component,time,remark\n")
    site.ingest()
    before = (site.folder / name).read_bytes()
    assert "no earlier export" in str(export(site, "alarms", site.folder / name).exception)
    assert (site.folder / name).read_bytes() == before
    assert export(site, "alarms", site.folder / name, "--overwrite").exit_code == 0
    assert b"severity" in (site.folder / name).read_bytes()


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_export_replaces_an_earlier_export_unless_the_table_cannot_be_read(site, name):
    site.record(0, range(256))
    site.ingest()
    for table in ("alarms", "snapshots", "snapshots"):
        assert export(site, table, site.folder / name).exit_code == 0
    before, [month] = (site.folder / name).read_bytes(), site.store.snapshots.paths()
    assert b"sample_rate_hz" in before
    month.write_bytes(bytes(200) + month.read_bytes()[200:])  # Its list of columns is still whole.
    assert "damaged" in str(export(site, "snapshots", site.folder / name).exception)
    assert (site.folder / name).read_bytes() == before
