"""`python -m benchmarks [NAME ...]` runs the named benchmarks, or all of them."""

import shutil
import sys
import tempfile
from pathlib import Path

from benchmarks import (
    backfill,
    constants,
    daily,
    drivetrain,
    growth,
    indicators,
    scoring,
    start_up,
    tables,
)
from benchmarks.measuring import CORES
from flows.runtime import embedded

OF_THE_PIPELINE = {
    run.__name__: run
    for run in (
        *(backfill.backfill, backfill.threads, backfill.storage),
        *(tables.scada, tables.summaries, scoring.scoring, scoring.runs),
        *(daily.increment, daily.fleet, daily.reporting),
        *(start_up.commands, start_up.first_run, growth.growth),
    )
}


def measure_pipeline(names: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch, embedded(Path(scratch)):
        print(f"\n| pipeline, {CORES} cores | measured | target |\n|---|---|--:|")
        for name in names:
            for line in OF_THE_PIPELINE[name](Path(scratch, name)):
                print("| {} | {} | {} |".format(*line), flush=True)
            shutil.rmtree(Path(scratch, name), ignore_errors=True)


if __name__ == "__main__":
    known = ["indicators", "drivetrain", *OF_THE_PIPELINE]
    names = sys.argv[1:] or known
    if names == ["constants"]:  # It takes half an hour, so it runs only when asked for.
        sys.exit(constants.main())
    if unknown := set(names).difference(known):
        sys.exit(f"{min(unknown)} is no benchmark; choose from {', '.join(known)}")
    if "indicators" in names:
        indicators.main()
    if "drivetrain" in names:
        drivetrain.main()
    if chosen := [name for name in names if name in OF_THE_PIPELINE]:
        measure_pipeline(chosen)
