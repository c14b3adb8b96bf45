"""What scoring and whole runs cost beside release 2, which is taken from git."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Line, sound_farm
from cm_core.simulate import write_farm

RELEASE_2 = "03c5ae6"
CHECKOUT = Path(__file__).parents[1]
TARGETS = {"score_history": "≥ 5", "a run after a changed setting": "≥ 4"}


def scoring(folder: Path) -> Iterator[Line]:
    if not (data := os.getenv("WINDCM_DATA")):
        yield "scoring", "needs WINDCM_DATA", ""
        return
    fleet_file = Path(data, "paderborn", "fleet.yaml").absolute()
    yield from _beside_release_2("Paderborn", "scoring_stages.py", fleet_file, folder, TARGETS)


def runs(folder: Path) -> Iterator[Line]:
    fleet_file = write_farm(sound_farm(turbines=4, days=45), folder)
    targets = dict.fromkeys(("a backfill", "a run with nothing new"), "≥ 1")
    yield from _beside_release_2("720 waveforms", "daily_runs.py", fleet_file, folder, targets)


def _beside_release_2(
    title: str, script: str, fleet_file: Path, folder: Path, targets: dict[str, str]
) -> Iterator[Line]:
    """The script prints the CPU seconds for each of `targets`."""
    folder.mkdir(exist_ok=True)
    git = ["git", "-C", CHECKOUT, "archive", "--prefix=release/", RELEASE_2]
    if (archive := subprocess.run(git, capture_output=True, check=False)).returncode:
        yield title, f"needs a clone that has {RELEASE_2}", ""
        return
    subprocess.run(["tar", "-xC", folder], input=archive.stdout, check=True)
    seconds = []
    for code, workspace in ((folder / "release", "theirs"), (CHECKOUT, "ours")):
        command = [sys.executable, CHECKOUT / "benchmarks" / script, fleet_file, folder / workspace]
        environment = os.environ | {"PYTHONPATH": str(code)}
        done = subprocess.run(command, env=environment, check=True, capture_output=True, text=True)
        seconds.append(map(float, done.stdout.split()[-len(targets) :]))
    for (name, target), old, new in zip(targets.items(), *seconds, strict=True):
        measured = f"{old / new:.2f} ({old:.2f} s over {new:.2f} s)"
        yield f"{title}, release 2 over this: {name}", measured, target
