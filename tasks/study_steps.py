"""The steps of the three studies: each calls the library, or turns its result into `Findings`."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import pandas as pd
from prefect import task
from prefect.cache_policies import NO_CACHE

from cm_core.report.pages.studies.classification import classification_page
from cm_core.report.pages.studies.comparison import comparison_page
from cm_core.report.pages.studies.entropy_change import entropy_page
from cm_core.studies import classification, comparison, entropy_change, wavelet_views
from cm_core.studies.campaign import Measured, Plan
from cm_core.studies.classification import Classification, Training
from cm_core.studies.comparison import Comparison
from cm_core.studies.entropy_change import EntropyChange, EntropySettings
from cm_core.studies.examples import Examples
from cm_core.studies.labels import LabelFile
from cm_core.studies.segments import Chosen, Files, Stored
from tasks.studies import Findings

Progress = Callable[[str], None]


@task(cache_policy=NO_CACHE)
def measure_campaign(file: Path, progress: Progress) -> Measured:
    return Plan.load(file).measure(progress)


@task(cache_policy=NO_CACHE)
def compare_turbines(measured: Measured) -> tuple[Comparison, Findings]:
    campaign = measured.campaign
    study = comparison.compare(measured.measurements, campaign.method, campaign.targets)
    metrics: dict[str, float | None] = {"threshold": study.threshold}
    for row in study.centres.itertuples():
        metrics[f"flagged_share.{row.group}"] = row.flagged_share
        metrics[f"centre_distance.{row.group}"] = row.distance
    metrics |= {f"{r.error}.{r.use}.{r.state}": r.share for r in study.errors.itertuples()}
    page = comparison_page(campaign.name, study, measured.problems)
    parameters = campaign.method.model_dump() | {"recordings": len(study.measurements)}
    return study, Findings("compare", campaign.name, page, study.tables(), parameters, metrics)


@task(cache_policy=NO_CACHE)
def extract_examples(labels: LabelFile, group: str, progress: Progress) -> Examples:
    return labels.examples(group, progress)


@task(cache_policy=NO_CACHE)
def train_forests(
    name: str, examples: Examples, training: Training, progress: Progress
) -> tuple[Classification, Findings]:
    study = classification.train(examples, training, progress)
    tables = study.tables()
    metrics = {}
    for row in tables["accuracy"].itertuples():
        metrics[f"accuracy.{row.speed}.{row.group}.{row.split}"] = row.accuracy
        metrics[f"training_s.{row.speed}.{row.group}"] = row.training_s
    parameters = asdict(training)
    parameters |= parameters.pop("forest") | {"examples": len(examples.about)}
    page, model = classification_page(name, study), study.classifier.to_json()
    return study, Findings("classify", name, page, tables, parameters, metrics, model)


@task(cache_policy=NO_CACHE)
def choose_recordings(source: Files | Stored) -> Chosen:
    return source.choose()


@task(cache_policy=NO_CACHE)
def trace_entropy(chosen: Chosen, settings: EntropySettings) -> EntropyChange:
    return entropy_change.detect(chosen.segments, chosen.baseline, settings)


@task(cache_policy=NO_CACHE)
def sweep_wavelets(study: EntropyChange) -> pd.DataFrame:
    return wavelet_views.sweep(study)


@task(cache_policy=NO_CACHE)
def describe_entropy(
    name: str, study: EntropyChange, sweep: pd.DataFrame, problems: tuple[str, ...]
) -> Findings:
    change = study.change()
    metrics = {
        "band_low": study.band[0],
        "band_high": study.band[1],
        "out_of_band_share": study.outside_share(),
        "change_s": None if change is None else change / study.sample_rate_hz,
    }
    page = entropy_page(name, study, wavelet_views.scalogram(study), sweep, problems)
    parameters = asdict(study.settings) | {"baseline": study.baseline}
    return Findings("ise", name, page, study.tables() | {"sweep": sweep}, parameters, metrics)
