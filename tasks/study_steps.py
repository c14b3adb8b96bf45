"""The steps of the three studies: each is one function of the library, run as a task."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from cm_core.report.pages.studies import write_up
from cm_core.studies import classification, comparison, entropy_change, wavelet_views
from cm_core.studies.campaign import Plan
from cm_core.studies.labels import LabelFile
from cm_core.studies.segments import Chosen, Files, Stored

step = task(cache_policy=NO_CACHE)

measure_campaign = step(Plan.measure)
compare_turbines = step(comparison.compare)
describe_comparison = step(write_up.of_comparison)

extract_examples = step(LabelFile.examples)
train_forests = step(classification.train)
describe_classification = step(write_up.of_classification)

trace_entropy = step(entropy_change.detect)
sweep_wavelets = step(wavelet_views.sweep)
describe_entropy = step(write_up.of_entropy_change)


@step
def choose_recordings(source: Files | Stored) -> Chosen:
    return source.choose()
