import builtins
import os

import pytest

from flows.runtime.workers import threads

QUOTA_FILE = "/sys/fs/cgroup/cpu.max"


@pytest.mark.parametrize(("quota", "count"), [("150000", 2), ("50000", 1), ("max", 64)])
def test_there_is_a_thread_for_each_core_of_a_containers_quota(monkeypatch, tmp_path, quota, count):
    """A test cannot make a container, so it stands in for the file where Linux shows the quota."""
    stand_in = tmp_path / "cpu.max"
    stand_in.write_text(f"{quota} 100000\n")

    def redirected(call):
        return lambda path, *a, **k: call(stand_in if path == QUOTA_FILE else path, *a, **k)

    monkeypatch.setattr(builtins, "open", redirected(open))
    monkeypatch.setattr(os.path, "exists", redirected(os.path.exists))
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    with threads() as workers:
        assert workers.runner._max_workers == count
