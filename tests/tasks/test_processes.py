import os
import subprocess
import sys

import psutil
import pytest

from cm_core.pipeline.features import chunk_rows, plan_chunks
from tasks.processes import call_apart, stop_processes
from tests.support import Site, noise


@pytest.fixture(autouse=True)
def stopped_afterwards():
    yield
    stop_processes()


def test_features_from_another_process_are_the_same(tmp_path):
    site = Site(tmp_path)
    site.record(0, noise(1))
    site.ingest()
    [chunk] = plan_chunks(site.fleet, site.store, "A")
    assert call_apart(os.getpid) != os.getpid()
    assert call_apart(chunk_rows, site.fleet, chunk) == chunk_rows(site.fleet, chunk)
    with pytest.raises(ValueError, match="invalid literal"):
        call_apart(int, "x")


def test_the_work_of_a_process_that_died_is_done_here():
    process = psutil.Process(call_apart(os.getpid))
    process.kill()
    assert call_apart(os.getpid) == os.getpid()


def test_a_process_ends_with_a_parent_that_is_killed():
    script = "import os, tasks.processes as p; print(p.call_apart(os.getpid), flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as parent:
        assert int(parent.stdout.readline()) != parent.pid
        parent.kill()
        # The process shares this pipe, which therefore closes only once it has ended too.
        assert parent.communicate(timeout=60)[0] == b""
