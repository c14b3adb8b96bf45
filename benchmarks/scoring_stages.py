"""A script that prints the CPU seconds of a fleet's baselines and scores, and the rows scored.

It uses only what every release has, so `PYTHONPATH` decides which one it measures.
"""

import gc
import shutil
import sys
import time

from threadpoolctl import threadpool_limits

from cm_core.config import load_fleet
from cm_core.store import Store
from flows import daily
from flows.terminal import messages
from tasks.baselines import retrain_baselines
from tasks.events import load_events
from tasks.score import score_turbine_type

if __name__ == "__main__":
    messages.quiet = True
    daily.ingest(*sys.argv[1:])
    daily.features(*sys.argv[1:])
    fleet = load_fleet(*sys.argv[1:])
    store, seconds = Store.open(fleet.workspace), []
    load_events.fn(fleet, None)
    gc.freeze()  # As a run does.
    for _ in range(4):  # The first round loads the compiled code.
        for stage in ("baselines", "score"):
            shutil.rmtree(store.state_folder(stage), ignore_errors=True)
            table = store.scores if stage == "score" else store.assessments
            shutil.rmtree(table.folder, ignore_errors=True)
        start = time.process_time()
        with threadpool_limits(1):
            for turbine in fleet.turbines:
                retrain_baselines.fn(fleet, turbine)
            for name in fleet.turbine_types:
                score_turbine_type.fn(fleet, name)
        seconds.append(time.process_time() - start)
    print(min(seconds), len(store.scores.arrow(columns=["time"])))
