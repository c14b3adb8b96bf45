"""The page of a trained damage classifier."""

import pandas as pd
import plotly.graph_objects as go

from cm_core.report.page import BLUE, plain, render
from cm_core.studies.classification import BY_RECORDING, RANDOM, Classification, Trial

MOST_IMPORTANCES = 12
SHADES = ((0, "#f5f7fa"), (1, BLUE))


def classification_page(name: str, study: Classification) -> str:
    speeds: dict[str, list[Trial]] = {}
    for trial in study.trials:
        speeds.setdefault(trial.speed, []).append(trial)
    about = study.examples.about
    return render(
        "studies/classification.html",
        title=f"Damage classes: {name}",
        study=study,
        speeds=speeds,
        splits=list(study.trials[0].accuracies),
        random=RANDOM,
        by_recording=BY_RECORDING,
        classes=about.groupby("label").agg(
            recordings=("recording", "nunique"),
            examples=("span", "size"),
            spans=("span", lambda spans: " or ".join(spans.unique())),
        ),
        confusion=_confusion,
        importances=_importances,
    )


def _confusion(counts: pd.DataFrame) -> go.Figure:
    """Each row in percent of its true class."""
    names = [plain(label) for label in counts.index]
    shares = 100 * counts.div(counts.sum(axis="columns"), axis="index")
    heatmap = go.Heatmap(
        z=shares.to_numpy(),
        x=names,
        y=names,
        text=shares.map(lambda share: "–" if pd.isna(share) else f"{share:.0f}").to_numpy(),
        texttemplate="%{text}",
        hovertemplate="%{y} named %{x}: %{z:.1f} %<extra></extra>",
        colorscale=SHADES,
        zmin=0,
        zmax=100,
        showscale=False,
        xgap=2,
        ygap=2,
    )
    figure = go.Figure(heatmap, {"height": 170 + 34 * len(names), "margin": {"t": 5}})
    figure.update_xaxes(title="Named", type="category", showgrid=False)
    return figure.update_yaxes(title="True", type="category", showgrid=False, autorange="reversed")


def _importances(importances: pd.Series) -> go.Figure:
    largest = importances.head(MOST_IMPORTANCES)
    bars = go.Bar(x=100 * largest.to_numpy(), y=list(largest.index), orientation="h")
    figure = go.Figure(bars, {"height": 70 + 21 * len(largest), "margin": {"t": 5}})
    return figure.update_xaxes(title="Importance, %").update_yaxes(autorange="reversed", dtick=1)
