"""`verify`, `forget` and `rename`, as they are typed."""

import re
import shutil
import sqlite3
from contextlib import closing

import pytest
from typer.testing import CliRunner

from cm_core.config import load_fleet
from cm_core.errors import WindcmError
from cm_core.pipeline.catch_up import catch_up
from cm_core.report.site import write_site
from flows.cli import app
from tests.cm_core.pipeline.worn_site import empty_inbox, run, stored
from tests.support import WAVEFORMS, day, noise, stamps


@pytest.fixture
def few(site):
    for days in (0, 1):
        site.record(days, noise(days))
    run(site)
    return site


def windcm(site, command, *arguments, answer=""):
    words = [command, str(site.folder / "fleet.yaml"), *map(str, arguments)]
    return CliRunner().invoke(app, words, input=answer, catch_exceptions=False)


def test_verify_only_looks_and_repair_rebuilds(few):
    expected = stored(few)
    assert windcm(few, "verify").exit_code == 0
    few.store.scores.part("A", "2025-01").path.unlink()
    before = stamps(few.workspace / "state")
    result = windcm(few, "verify")
    assert (result.exit_code, stamps(few.workspace / "state")) == (1, before)
    assert result.stdout.startswith("tables/scores/A/2025-01.parquet is missing.")
    assert (windcm(few, "verify", "--repair").exit_code, stored(few)) == (0, expected)


def test_a_loss_is_an_error_until_the_user_accepts_it(few):
    empty_inbox(few)
    shutil.rmtree(few.workspace / "tables" / "waveforms")
    for arguments in (["--repair"], [], ["--accept"]):
        result = windcm(few, "verify", *arguments, answer="n\n")
        assert result.exit_code == 1
        assert re.search(r"tables/waveforms/A/2025-01/\w+\.parquet is lost", result.output)
    assert "is lost" in windcm(few, "status").stderr
    assert windcm(few, "verify", "--accept", answer="y\n").exit_code == 0
    assert run(few) == []


def test_forget_shows_asks_and_can_be_undone(few):
    file = few.folder / "in/A/20250131T0000.csv"
    for flags, answer, status in ((["--dry-run"], "", 0), ([], "n\n", 1), ([], "", 1)):
        result = windcm(few, "forget", "--file", file, *flags, answer=answer)
        assert (result.exit_code, few.column("snapshots", "time")) == (status, [day(0), day(1)])
        assert result.stdout.splitlines()[1].split()[:5] == ["A", "x", "1", "2025-01-31", "00:00"]
    result = windcm(few, "forget", "--turbine", "a", "--from", "2025-01-31", answer="y\n")
    assert few.column("snapshots", "time") == [day(0)]
    [key] = re.findall(r"--undo (\w+)", result.stdout)
    assert windcm(few, "forget", "--list").stdout.startswith(key)
    windcm(few, "forget", "--undo", key)
    assert few.column("snapshots", "time") == [day(0), day(1)]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--yes"], "say which snapshots"),
        (["--turbine", "C"], "no turbine of this workspace"),
        (["--channel", "y"], "no snapshot meets"),
        (["--undo", "f123"], "nothing is forgotten"),
    ],
)
def test_forget_says_what_is_wrong_with_its_flags(few, flags, message):
    with pytest.raises(WindcmError, match=message):
        windcm(few, "forget", *flags)


def test_status_points_to_rename_and_is_right_straight_after_it(few):
    few.configure(turbines={name: {"type": "t"} for name in ("B", "North")})
    assert "windcm rename" in windcm(few, "status").stderr
    assert windcm(few, "rename", "turbine", "A", "North").exit_code == 0
    status = windcm(few, "status")
    assert re.search(r"North +main +learning", status.stdout)
    assert status.stderr == ""


def test_verify_names_a_truncated_mlflow_database(few):
    path = few.workspace / "mlflow.db"
    with closing(sqlite3.connect(path)) as database:
        database.execute("create table runs as select zeroblob(50000) as data")
    assert windcm(few, "verify").exit_code == 0
    path.write_bytes(path.read_bytes()[:20_000])
    result = windcm(few, "verify")
    assert (result.exit_code, "mlflow.db is damaged" in result.stderr) == (1, True)


def test_the_report_warns_of_a_recording_that_counts_for_two_turbines(few):
    few.record(1, noise(1), "B")
    run(few)
    page = write_site(few.fleet, few.workspace / "report").index.read_text()
    assert "A and B have the same recording in 1 of their snapshots" in page
    assert "<code>windcm forget FLEET --turbine WRONG --also-under RIGHT</code>" in page


def test_backfill_shows_what_is_held_and_takes_it(few):
    few.record(-4000, noise(7))
    run(few)
    assert "windcm backfill FLEET A" in windcm(few, "status").stderr
    assert "2014-02-17" in windcm(few, "backfill", "A", answer="n\n").stdout
    assert len(few.column("snapshots", "time")) == 2
    assert windcm(few, "backfill", "--yes").exit_code == 0
    assert few.column("snapshots", "time") == [day(-4000), day(0), day(1)]
    with pytest.raises(WindcmError, match="no such snapshot is held"):
        windcm(few, "backfill")


def test_scada_rows_that_a_file_has_lost_can_be_forgotten_and_put_back(few):
    few.configure(sources=[WAVEFORMS, {"path": "scada.csv", "kind": "scada", "turbine": "A"}])
    for days in ((0, 1, 2), (0, 2)):
        few.write("scada.csv", "time,rpm\n" + "".join(f"{day(n)},{n}\n" for n in days))
        run(few)
    assert "--file scada.csv --missing --scada`" in windcm(few, "status").stderr
    result = windcm(few, "forget", "--file", "scada.csv", "--missing", "--scada", "--yes")
    assert few.column("scada", "rpm") == [0, 2]
    windcm(few, "forget", "--undo", *re.findall(r"--undo (\w+)", result.stdout))
    assert few.column("scada", "rpm") == [0, 1, 2]


def test_a_second_fleet_is_refused_until_it_is_said_to_be_the_same(few):
    (few.folder / "fleet.yaml").rename(first := few.folder / "first.yaml")
    catch_up(load_fleet(first), few.store)
    few.configure(name="other")
    with pytest.raises(WindcmError, match="belongs to the fleet 'site'"):
        windcm(few, "run")
    assert windcm(few, "rename", "fleet", "site", "other").exit_code == 0
    assert run(few) == []
