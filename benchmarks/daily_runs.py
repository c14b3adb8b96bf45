"""A script that prints the CPU seconds of a fleet's backfill, and of a run with nothing new.

It uses only what every release has, so `PYTHONPATH` decides which one it measures.
"""

import os
import sys

from flows.daily import daily
from flows.terminal import messages


def cpu_seconds(fleet_file: str, workspace: str) -> float:
    before = sum(os.times()[:4])
    daily(fleet_file, workspace)
    return sum(os.times()[:4]) - before


if __name__ == "__main__":
    messages.quiet = True
    fleet_file, workspace = sys.argv[1:]
    cpu_seconds(fleet_file, f"{workspace} to warm up")
    print(cpu_seconds(fleet_file, workspace), min(cpu_seconds(*sys.argv[1:]) for _ in range(3)))
