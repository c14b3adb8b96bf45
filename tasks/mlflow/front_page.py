"""What someone sees who opens the experiment: its description, and two saved views.

A view has the form in which MLflow's pages save one. A browser test holds that they read it.
"""

import json
from collections.abc import Mapping

from cm_core.tracking import descriptions
from cm_core.tracking.places import COMPARISON_VIEW
from cm_core.tracking.series import RATIO, STATE_LEVEL
from tasks.mlflow.baselines import FIGURES
from tasks.mlflow.tracking import DESCRIPTION_TAG, EXPERIMENT_TAGS, Tracking

BASELINES_VIEW = "windcm-baselines"
SCALES = {RATIO: "log", STATE_LEVEL: "linear", "rul_days_p50": "linear"}


def furnish_experiment(tracking: Tracking) -> None:
    """Add what the experiment lacks. What a user has edited stays as it is."""
    experiment = tracking.experiment
    tags = EXPERIMENT_TAGS | {DESCRIPTION_TAG: descriptions.EXPERIMENT}
    for key, name, state in (
        (COMPARISON_VIEW, "Compare turbines", _turbines()),
        (BASELINES_VIEW, "Compare baselines", _baselines()),
    ):
        view = {
            "name": name,
            "createdAt": experiment.creation_time or 0,
            "state": json.dumps(state),
        }
        tags[f"mlflow.sharedViewState.{key}"] = json.dumps(view)
    for name in tags.keys() - experiment.tags.keys():
        tracking.client.set_experiment_tag(experiment.experiment_id, name, tags[name])


def _turbines() -> dict[str, object]:
    """The components' runs against time. MLflow draws the first ten, so the worst come first."""
    line = {"type": "LINE", "xAxisKey": "time", "lineSmoothness": 0, "useGlobalXaxisKey": True}
    charts = {metric: line | {"scaleType": scale} for metric, scale in SCALES.items()}
    return _charts("Turbines", charts, columns=1) | {
        "searchFilter": "tags.kind = 'component' and tags.state != 'removed'",
        "orderByKey": f"metrics.`{STATE_LEVEL}`",
        "selectedColumns": [f"tags.`{name}`" for name in ("state", "fault", "urgency", "act_by")],
        "globalLineChartConfig": {"xAxisKey": "time", "lineSmoothness": 0},
    }


def _baselines() -> dict[str, object]:
    """The champions' figures, the bluntest first."""
    return _charts("Baselines", {metric: {"type": "BAR"} for metric in FIGURES}, columns=2) | {
        "searchFilter": "tags.kind = 'baseline' and tags.champion = 'true'",
        "orderByKey": "metrics.`smallest_rise`",
        "selectedColumns": [*(f"metrics.`{name}`" for name in FIGURES), "tags.`reason`"],
    }


def _charts(
    title: str, charts: Mapping[str, Mapping[str, object]], columns: int
) -> dict[str, object]:
    """One section, with a chart for each metric."""
    shared = {"metricSectionId": title.lower(), "deleted": False, "isGenerated": False}
    section = {"uuid": title.lower(), "name": title, "display": True, "isReordered": True}
    return {
        "orderByAsc": False,
        "compareRunCharts": [
            {**chart, **shared, "uuid": metric, "metricKey": metric}
            for metric, chart in charts.items()
        ],
        "compareRunSections": [section | {"columns": columns, "cardHeight": 360}],
        "isAccordionReordered": True,
    }
