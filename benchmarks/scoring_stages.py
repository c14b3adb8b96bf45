"""A script that prints the CPU seconds of scoring a fleet: in the library, and through the store.

It uses only what release 2 has too, so `PYTHONPATH` decides which one it measures.
"""

import gc
import sys
import time
from collections.abc import Callable

from threadpoolctl import threadpool_limits

import cm_core
from cm_core.config import load_fleet
from cm_core.pipeline.catch_up import catch_up
from cm_core.store import Store

ROUNDS = 2


def least_seconds(work: Callable[[int], object]) -> float:
    seconds = []
    for number in range(1, ROUNDS + 1):
        start = time.process_time()
        work(number)
        seconds.append(time.process_time() - start)
    return min(seconds)


def after_a_changed_setting(number: int) -> None:
    """This one changes what the baselines learn, so both stages do all their work again."""
    alarms = fleet.alarms.model_copy(update={"warning_ratio": 1 + number / 10})
    if failures := catch_up(fleet.model_copy(update={"alarms": alarms}), store):
        sys.exit(failures[0])


if __name__ == "__main__":
    fleet_file, workspace = sys.argv[1:]
    fleet = load_fleet(fleet_file, workspace)
    store = Store.create(fleet.workspace)
    with threadpool_limits(1):
        catch_up(fleet, store)  # This also loads the compiled code.
        gc.freeze()  # As a run does.
        empty = f"{workspace} unused"
        library = least_seconds(lambda _: cm_core.score_history(fleet_file, workspace=empty))
        print(library, least_seconds(after_a_changed_setting))
