"""Each file of a workspace is lost and cut short in turn, with the sources there and gone."""

import re
import shutil

import pytest

from cm_core.pipeline.catch_up import catch_up
from cm_core.pipeline.recovery import verify
from cm_core.store import Store
from tests.cm_core.pipeline.worn_site import copy_of, empty_inbox, run, stored


def lose(path):
    path.unlink()


def truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def files_of(workspace):
    """B's files and February's only repeat a kind, and the lock files are empty."""
    names = (path.relative_to(workspace) for path in workspace.rglob("*") if path.is_file())
    repeats = re.compile(r"locks/|B|/2025-02(\.parquet|/|-\d\d_)")
    return sorted(name.as_posix() for name in names if not repeats.search(name.as_posix()))


@pytest.mark.parametrize("sources", ["present", "gone"])
@pytest.mark.parametrize("harm", [lose, truncate])
def test_any_one_file_is_rebuilt_or_named_and_no_other_row_changes(worn, tmp_path, harm, sources):
    if sources == "gone":
        empty_inbox(worn)
        run(worn)
    fleet, expected, names = worn.fleet, stored(worn), files_of(worn.workspace)
    backup = copy_of(worn, tmp_path / "backup")
    assert len(names) > 30
    for name in names:
        harm(worn.workspace / name)
        if sources == "gone":  # It does not look at the sources, so once is enough.
            found = [defect.file for defect in verify(Store.open(worn.workspace))]
            is_unlisted = name.startswith(("manifest/", "windcm.json")) or "/done-" in name
            assert found == ([] if is_unlisted else [name]), name
        failures = catch_up(fleet, worn.store)
        if sources == "gone" and name.startswith("tables/waveforms/"):
            [failure] = failures
            assert failure.startswith(f"{name} is lost")
            month = name.removeprefix("tables/").rpartition("/")[0]
            assert stored(worn) | {month: expected[month]} == expected
        else:
            assert (failures, stored(worn)) == ([], expected), name
        shutil.rmtree(worn.workspace)
        shutil.copytree(backup.workspace, worn.workspace)
