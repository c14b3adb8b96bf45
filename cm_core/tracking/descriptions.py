"""What each kind of run and model is, in Markdown, for someone who meets it in MLflow."""

from cm_core.report.summary import markdown_text
from cm_core.store import Row

EXPERIMENT = (
    "Bearing monitoring by windcm. Each component has one run, whose metrics are its scores "
    "through time; the saved view **Compare turbines** draws them together, and "
    "**Compare baselines** shows how sharp each champion is. Runs named *baseline* "
    "and *remaining life* hold the models, and *fleet summary* says what needs attention now."
)


def component_run(turbine: str, component: str) -> str:
    return (
        f"The scores of {_name(turbine, component)}, with a point for each snapshot. `novelty` is "
        "how far the vibration is from its healthy baseline, to be read against `threshold`. "
        "`novelty_ratio` is the one over the other, but at least 0.1. "
        "`state_level` is 0 for normal, 1 for watch, 2 for warning and 3 for alarm. The "
        "`rul_days_` series are the remaining life. A metric's last value can be old, whereas the "
        "tags are current. On a chart, a step is a second since 1970."
    )


def baseline_run(turbine: str, fit: Row) -> str:
    outcome = "accepted" if fit["accepted"] else "refused"
    learned = f"{fit['snapshots']} snapshots"
    if fit["trained_from"] and fit["trained_to"]:
        learned += f" between {fit['trained_from']:%Y-%m-%d} and {fit['trained_to']:%Y-%m-%d}"
    return (
        f"A baseline of {_name(turbine, fit['component'])}: its healthy vibration, as learned "
        f"from {learned}. It was {outcome}. {markdown_text(fit['verdict'])} "
        "Its metrics are shares: "
        "`smallest_rise` is the rise in level that gives a warning, `scatter` that of a healthy "
        "level, `coverage` that of the running snapshots whose conditions it knows, and `drift` "
        "how far its levels lie above the first baseline's."
    )


def life_run(type_name: str, component: str) -> str:
    return (
        f"A model of the remaining life of {_name(type_name, component)}, learned from the "
        "fleet's recorded failures. The metrics of its run are those of its backtest."
    )


def _name(*parts: str) -> str:
    return f"**{markdown_text(' '.join(parts))}**"
