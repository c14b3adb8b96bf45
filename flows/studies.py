"""The papers' studies: one-off flows that each leave a page, tables and an MLflow run."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from prefect import flow

from cm_core.report.pages.studies.write_up import WriteUp
from cm_core.store.files import slug
from cm_core.studies.campaign import Plan
from cm_core.studies.classification import Classification, Training
from cm_core.studies.comparison import TurbineComparison
from cm_core.studies.entropy_change import EntropyChange, TraceSettings
from cm_core.studies.labels import LabelFile
from cm_core.studies.segments import Files, Stored
from cm_core.studies.wavelet_views import SWEEP_COLUMNS
from flows.terminal import tell
from tasks import study_steps as steps
from tasks.studies import Saved, save_write_up, track_write_up


@dataclass(frozen=True)
class StudyFolders:
    """MLflow's database lies in `workspace`, and so does the study unless `output` is given."""

    workspace: Path
    output: Path | None = None


@flow(name="windcm-compare", validate_parameters=False)
def compare(plan: Plan, to: StudyFolders) -> tuple[TurbineComparison, tuple[str, ...], Saved]:
    """Ask which turbines of a measurement campaign differ from the healthy ones."""
    measured = steps.measure_campaign(plan, tell)
    study = steps.compare_turbines(
        measured.measurements, plan.campaign.method, plan.campaign.targets
    )
    return study, measured.problems, _save(steps.describe_comparison(measured, study), to)


@flow(name="windcm-classify", validate_parameters=False)
def classify(
    name: str, labels: LabelFile, training: Training, to: StudyFolders
) -> tuple[Classification, tuple[str, ...], Saved]:
    """Train damage classifiers on labelled recordings, test them, and register one."""
    examples = steps.extract_examples(labels, training.group, tell)
    study = steps.train_forests(examples, training, tell)
    return study, examples.problems, _save(steps.describe_classification(name, study), to)


@flow(name="windcm-ise", validate_parameters=False)
def entropy_change(
    name: str, source: Files | Stored, settings: TraceSettings, sweep: bool, to: StudyFolders
) -> tuple[EntropyChange, tuple[str, ...], Saved]:
    """Look for a change in the instantaneous spectral entropy of some recordings."""
    chosen = steps.choose_recordings(source)
    tell(f"Tracing the entropy of {len(chosen.segments)} recordings")
    study = steps.trace_entropy(chosen.segments, chosen.baseline, settings)
    swept = steps.sweep_wavelets(study) if sweep else pd.DataFrame(columns=SWEEP_COLUMNS)
    write_up = steps.describe_entropy(name, study, swept, chosen.problems)
    return study, chosen.problems, _save(write_up, to)


def _save(write_up: WriteUp, to: StudyFolders) -> Saved:
    folder = to.output or to.workspace / "studies" / write_up.kind / slug(write_up.name)
    return track_write_up(write_up, save_write_up(write_up, folder), to.workspace)
