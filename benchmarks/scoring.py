"""What it costs to score a row of trend values, beside release 1, which is taken from git."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Line
from benchmarks.tables import trend_rows, write_fleet

RELEASE_1 = "b3e70fb"
CHECKOUT = Path(__file__).parents[1]


def scoring(folder: Path) -> Iterator[Line]:
    folder.mkdir()
    git = ["git", "-C", CHECKOUT, "archive", "--prefix=release/", RELEASE_1]
    if (archive := subprocess.run(git, capture_output=True, check=False)).returncode:
        yield "scoring a trend row", f"needs a clone that has {RELEASE_1}", "≥ 5"
        return
    subprocess.run(["tar", "-xC", folder], input=archive.stdout, check=True)
    for name, fleet_file in _fleets(folder):
        old, new = (
            _ms_a_row(code, fleet_file, folder / f"{name} {code.name}")
            for code in (folder / "release", CHECKOUT)
        )
        measured = f"{old / new:.1f} ({old:.2f} ms over {new:.2f} ms)"
        yield f"scoring a trend row, release 1 over this: {name}", measured, "≥ 5"


def _fleets(folder: Path) -> Iterator[tuple[str, Path]]:
    """Baselines are retrained weekly, so the fewer rows a week has, the more each one costs."""
    for name, step in (("ten-minute rows", "10min"), ("twelve-hourly rows", "12h")):
        yield (
            name,
            write_fleet(folder / step, trend_rows(1000, step), kind="indicators", unit="m/s2"),
        )
    if data := os.environ.get("WINDCM_DATA"):
        yield "Paderborn", Path(data, "paderborn", "fleet.yaml").absolute()


def _ms_a_row(code: Path, fleet_file: Path, workspace: Path) -> float:
    command = [sys.executable, CHECKOUT / "benchmarks/scoring_stages.py", fleet_file, workspace]
    environment = os.environ | {"PYTHONPATH": str(code)}
    done = subprocess.run(command, env=environment, check=True, capture_output=True, text=True)
    seconds, rows = map(float, done.stdout.split()[-2:])
    return 1000 * seconds / rows
