"""A program that runs the daily flow again and again, each time to a worse end.

    python -m tests.flows.saboteur FLEET WORKSPACE LOG

The first run has a full disk. Each later one is sent SIGKILL at a write where none died before,
until one finds no such write and completes. LOG gets a line for each end. Runs are forked from
this process after it has run the stages elsewhere, which spares each the imports and compiling.
"""

import os
import resource
import signal
import sys
from collections import Counter
from pathlib import Path

from cm_core.config import load_fleet
from cm_core.pipeline.catch_up import catch_up
from cm_core.report.site import write_site
from cm_core.store import Store
from flows.daily import daily
from flows.outcome import RunFailed
from tasks.log import log_to_mlflow
from tests.support import day

# The first write of a kind finds nothing of it done; the third finds it half done.
FATAL_WRITES = (1, 3)


def warm_up(fleet_file, workspace):
    fleet = load_fleet(fleet_file, workspace)
    catch_up(fleet, Store.create(workspace), until=day(-11))
    log_to_mlflow.fn(fleet)
    write_site(fleet, workspace / "report")


def with_full_disk(fleet_file, workspace, log):
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
    try:
        daily(fleet_file, workspace)
    except RunFailed as error:
        log.write_text(f"full disk: {error.outcome.failures[0]}\n")


def until_killed(fleet_file, workspace, log):
    used, writes = log.read_text().splitlines(), Counter()

    def on_event(event, arguments):
        if event != "os.rename" or not Path(arguments[1]).is_relative_to(workspace):
            return
        folders = Path(arguments[1]).relative_to(workspace).parts
        kind = "/".join(folders[: 2 if folders[0] in ("tables", "state") else 1])
        writes[kind] += 1
        if writes[kind] in FATAL_WRITES and (point := f"killed: {kind} {writes[kind]}") not in used:
            with log.open("a") as file:
                print(point, file=file)
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(on_event)
    daily(fleet_file, workspace)


def in_a_fork(function, *arguments):
    if not (child := os.fork()):
        function(*arguments)
        os._exit(0)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


if __name__ == "__main__":
    arguments = sys.argv[1], sys.argv[2], Path(sys.argv[3])
    warm_up(sys.argv[1], arguments[2].with_name("warm-up"))
    in_a_fork(with_full_disk, *arguments)
    while (status := in_a_fork(until_killed, *arguments)) == -signal.SIGKILL:
        pass
    sys.exit(status)
