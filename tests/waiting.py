"""Waiting for other processes."""

import time

import psutil

# Only a failing test waits this long.
PATIENCE_S = 300


def wait_until(condition):
    """Return the first true value that `condition` gives.

    It is asked less often as time passes, since asking takes the cores from what is awaited.
    """
    deadline, pause_s = time.monotonic() + PATIENCE_S, 0.05
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause_s := min(1.5 * pause_s, 1))
    return value


def has_ended(processes):
    """In a container nobody may collect an orphan's exit status, so a zombie counts as ended."""

    def ended(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(ended, processes))
