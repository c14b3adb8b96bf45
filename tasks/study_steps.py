"""The steps of the three studies: each is one call of the library."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd
from prefect import task
from prefect.cache_policies import NO_CACHE

from cm_core.report.pages.studies import write_up
from cm_core.report.pages.studies.write_up import WriteUp
from cm_core.studies import classification, comparison, entropy_change, wavelet_views
from cm_core.studies.campaign import Measured, Plan
from cm_core.studies.classification import Classification, Training
from cm_core.studies.comparison import Comparison
from cm_core.studies.entropy_change import EntropyChange, EntropySettings
from cm_core.studies.examples import Examples
from cm_core.studies.labels import LabelFile
from cm_core.studies.segments import Chosen, Files, Stored

Progress = Callable[[str], None]


@task(cache_policy=NO_CACHE)
def measure_campaign(file: Path, progress: Progress) -> Measured:
    return Plan.load(file).measure(progress)


@task(cache_policy=NO_CACHE)
def compare_turbines(measured: Measured) -> tuple[Comparison, WriteUp]:
    campaign = measured.campaign
    study = comparison.compare(measured.measurements, campaign.method, campaign.targets)
    return study, write_up.of_comparison(measured, study)


@task(cache_policy=NO_CACHE)
def extract_examples(labels: LabelFile, group: str, progress: Progress) -> Examples:
    return labels.examples(group, progress)


@task(cache_policy=NO_CACHE)
def train_forests(
    name: str, examples: Examples, training: Training, progress: Progress
) -> tuple[Classification, WriteUp]:
    study = classification.train(examples, training, progress)
    return study, write_up.of_classification(name, study, training, len(examples.about))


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
) -> WriteUp:
    return write_up.of_entropy_change(name, study, sweep, problems)
