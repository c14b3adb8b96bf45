"""`python -m benchmarks [NAME ...]` runs the named benchmarks, or all of them."""

import sys

from benchmarks import constants, drivetrain, indicators, pipeline

if __name__ == "__main__":
    known = ["indicators", "drivetrain", *pipeline.BENCHMARKS]
    names = sys.argv[1:] or known
    if names == ["constants"]:  # It takes half an hour, so it runs only when asked for.
        sys.exit(constants.main())
    if unknown := set(names).difference(known):
        sys.exit(f"{min(unknown)} is no benchmark; choose from {', '.join(known)}")
    if "indicators" in names:
        indicators.main()
    if "drivetrain" in names:
        drivetrain.main()
    if chosen := [name for name in names if name in pipeline.BENCHMARKS]:
        pipeline.main(chosen)
