"""What someone sees who opens the experiment: its description, and a view of the turbines.

The view has the form in which MLflow's pages save one. A browser test holds that they read it.
"""

import json

from cm_core.tracking import descriptions
from cm_core.tracking.places import COMPARISON_VIEW
from cm_core.tracking.series import STATE_LEVEL
from tasks.mlflow.tracking import DESCRIPTION_TAG, EXPERIMENT_TAGS, Tracking

SECTION = "turbines"
SCALES = {"novelty": "log", STATE_LEVEL: "linear", "rul_days_p50": "linear"}


def furnish_experiment(tracking: Tracking) -> None:
    """Add what the experiment lacks. What a user has edited stays as it is."""
    experiment = tracking.experiment
    view = {
        "name": "Compare turbines",
        "createdAt": experiment.creation_time or 0,
        "state": json.dumps(_comparison()),
    }
    tags = EXPERIMENT_TAGS | {
        DESCRIPTION_TAG: descriptions.EXPERIMENT,
        f"mlflow.sharedViewState.{COMPARISON_VIEW}": json.dumps(view),
    }
    for name in tags.keys() - experiment.tags.keys():
        tracking.client.set_experiment_tag(experiment.experiment_id, name, tags[name])


def _comparison() -> dict[str, object]:
    """The components' runs against time. MLflow draws the first ten, so the worst come first."""
    line = {"type": "LINE", "metricSectionId": SECTION, "xAxisKey": "time", "lineSmoothness": 0}
    line |= {"useGlobalXaxisKey": True, "deleted": False, "isGenerated": False}
    charts = [
        line | {"uuid": metric, "metricKey": metric, "scaleType": scale}
        for metric, scale in SCALES.items()
    ]
    section = {"uuid": SECTION, "name": "Turbines", "display": True, "isReordered": True}
    return {
        "searchFilter": "tags.kind = 'component' and tags.state != 'removed'",
        "orderByKey": f"metrics.`{STATE_LEVEL}`",
        "orderByAsc": False,
        "selectedColumns": [f"tags.`{name}`" for name in ("state", "fault", "urgency", "act_by")],
        "compareRunCharts": charts,
        "compareRunSections": [section | {"columns": 1, "cardHeight": 360}],
        "isAccordionReordered": True,
        "globalLineChartConfig": {"xAxisKey": "time", "lineSmoothness": 0},
    }
