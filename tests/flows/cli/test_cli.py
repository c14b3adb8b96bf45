import sys

import pytest

from flows.cli import main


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
