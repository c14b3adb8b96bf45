"""Tables that are held in memory read as their files would, and spare a linked file."""

import pytest

from cm_core.store import Store, scratch
from tests.support import day


def rows(*rpms):
    return [{"turbine": "A", "time": day(n / 2), "rpm": rpm} for n, rpm in enumerate(rpms)]


@pytest.mark.parametrize("most_bytes", [10**6, 0], ids=["held", "too large"])
def test_a_scratch_table_is_listed_stamped_and_read_and_its_original_stays(
    tmp_path, monkeypatch, most_bytes
):
    monkeypatch.setattr(scratch, "MOST_BYTES", most_bytes)
    real, copy = (Store.create(tmp_path / name).scada for name in ("real", "copy"))
    real.replace_month("A", "2025-01", rows(1))
    part = copy.part("A", "2025-01")
    part.path.parent.mkdir(parents=True)
    part.path.symlink_to(real.part("A", "2025-01").path)
    with scratch.in_memory([copy.folder]):
        before = copy.stamps("A")
        part.write(rows(2, 3))
        assert part.rows(["rpm", "no such column"]) == [{"rpm": 2}, {"rpm": 3}]
        assert copy.months("A") == ["2025-01"] and copy.stamps("A") != before
        assert part.path.read_bytes().startswith(b"PAR1") == (most_bytes == 0)
        copy.replace_month("A", "2025-01", [])
        assert part.rows() == []
    assert real.arrow()["rpm"].to_pylist() == [1]
