"""What it costs to score the Paderborn lives, beside release 2, which is taken from git."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Line

RELEASE_2 = "03c5ae6"
CHECKOUT = Path(__file__).parents[1]
TARGETS = {"score_history": "≥ 5", "a run after a changed setting": "≥ 4"}


def scoring(folder: Path) -> Iterator[Line]:
    folder.mkdir()
    git = ["git", "-C", CHECKOUT, "archive", "--prefix=release/", RELEASE_2]
    archive, data = subprocess.run(git, capture_output=True, check=False), os.getenv("WINDCM_DATA")
    if archive.returncode or not data:
        yield "scoring", f"needs WINDCM_DATA, and a clone that has {RELEASE_2}", ""
        return
    subprocess.run(["tar", "-xC", folder], input=archive.stdout, check=True)
    fleet_file = Path(data, "paderborn", "fleet.yaml").absolute()
    theirs = _cpu_seconds(folder / "release", fleet_file, folder / "theirs")
    ours = _cpu_seconds(CHECKOUT, fleet_file, folder / "ours")
    for (name, target), old, new in zip(TARGETS.items(), theirs, ours, strict=True):
        measured = f"{old / new:.1f} ({old:.1f} s over {new:.1f} s)"
        yield f"Paderborn, release 2 over this: {name}", measured, target


def _cpu_seconds(code: Path, fleet_file: Path, workspace: Path) -> list[float]:
    command = [sys.executable, CHECKOUT / "benchmarks/scoring_stages.py", fleet_file, workspace]
    environment = os.environ | {"PYTHONPATH": str(code)}
    done = subprocess.run(command, env=environment, check=True, capture_output=True, text=True)
    return list(map(float, done.stdout.split()[-len(TARGETS) :]))
