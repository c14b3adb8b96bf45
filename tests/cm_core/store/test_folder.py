"""windcm takes no folder in which it would write over the user's files, and deletes none."""

import json

import pytest

from cm_core.errors import StoreError
from cm_core.pipeline.catch_up import catch_up
from cm_core.pipeline.upkeep import tidy_waveforms
from cm_core.store import Store
from tests.support import noise


@pytest.mark.parametrize(
    "name",
    [
        "tables/scores/A/2020-01.parquet",
        "state/score/t/plan.txt",
        "report/index.html",
        "windcm.json",
    ],
)
def test_a_folder_with_the_users_files_in_the_way_is_refused_untouched(tmp_path, name):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text('{"mine": true}')
    with pytest.raises(StoreError, match=f"already holds {name.split('/')[0]}"):
        Store.create(tmp_path)
    assert [path.read_text() for path in tmp_path.rglob("*.*")] == ['{"mine": true}']


def test_other_files_and_empty_folders_are_not_in_the_way(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "report").mkdir()
    assert Store.create(tmp_path).exists()


def test_the_users_files_among_the_tables_and_checkpoints_stay(site):
    site.record(0, noise(1))
    catch_up(site.fleet, site.store)
    names = ["tables/scores/A/2025-01 copy.parquet", "tables/waveforms/A/2025-01/mine.parquet"]
    names += ["tables/features/A/mine.parquet", "state/score/t/notes.txt"]
    own = [site.write(f"workspace/{name}", "mine") for name in names]
    site.record(0.5, noise(2))
    assert catch_up(site.fleet, site.store) == []
    tidy_waveforms(site.fleet, site.store, "A")
    assert [path.read_text() for path in own] == ["mine"] * 4


def test_format_1_is_read_as_it_is_and_raised_by_the_first_write(tmp_path):
    marker = tmp_path / "windcm.json"
    marker.write_text('{"format_version": 1}')
    Store.open(tmp_path)
    assert json.loads(marker.read_text()) == {"format_version": 1}
    Store.create(tmp_path)
    assert json.loads(marker.read_text()) == {"format_version": 3}
