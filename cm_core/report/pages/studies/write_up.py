"""What a study leaves behind: its page and tables, and the settings and figures worth comparing."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

from cm_core.report.pages.studies.classification import classification_page
from cm_core.report.pages.studies.comparison import comparison_page
from cm_core.report.pages.studies.entropy_change import entropy_page
from cm_core.store.files import write_atomically
from cm_core.store.outputs import claim_files
from cm_core.studies.campaign import Measured
from cm_core.studies.classification import Classification
from cm_core.studies.comparison import TurbineComparison
from cm_core.studies.entropy_change import EntropyChange
from cm_core.studies.wavelet_views import scalogram


@dataclass(frozen=True, eq=False)
class WriteUp:
    kind: str
    name: str
    page: str
    tables: Mapping[str, pd.DataFrame]
    parameters: Mapping[str, object]
    metrics: Mapping[str, float | None]
    model_json: str | None = None

    def save(self, folder: Path) -> list[Path]:
        texts = {f"{name}.csv": table.to_csv(index=False) for name, table in self.tables.items()}
        if self.model_json:
            texts["model.json"] = self.model_json
        texts["index.html"] = self.page
        claim_files(folder, texts)
        for name, text in texts.items():
            write_atomically(folder / name, text.encode())
        return [folder / name for name in texts]


def of_comparison(measured: Measured, study: TurbineComparison) -> WriteUp:
    campaign = measured.campaign
    metrics: dict[str, float | None] = {"threshold": study.threshold}
    for row in study.centres.itertuples():
        metrics[f"flagged_share.{row.group}"] = row.flagged_share
        metrics[f"centre_distance.{row.group}"] = row.distance
    metrics |= {f"{r.error}.{r.use}.{r.state}": r.share for r in study.errors.itertuples()}
    page = comparison_page(campaign.name, study, measured.problems)
    parameters = campaign.method.model_dump() | {"recordings": len(study.measurements)}
    return WriteUp("compare", campaign.name, page, study.tables(), parameters, metrics)


def of_classification(name: str, study: Classification) -> WriteUp:
    tables, metrics = study.tables(), {}
    for row in tables["accuracy"].itertuples():
        metrics[f"accuracy.{row.speed}.{row.group}.{row.split}"] = row.accuracy
        metrics[f"training_s.{row.speed}.{row.group}"] = row.training_s
    parameters = asdict(study.training)
    parameters |= parameters.pop("forest") | {"examples": len(study.examples.about)}
    page, model = classification_page(name, study), study.classifier.to_json()
    return WriteUp("classify", name, page, tables, parameters, metrics, model)


def of_entropy_change(
    name: str, study: EntropyChange, sweep: pd.DataFrame, problems: tuple[str, ...]
) -> WriteUp:
    change = study.change()
    metrics = {
        "band_low": study.band[0],
        "band_high": study.band[1],
        "out_of_band_share": study.outside_share(),
        "change_s": None if change is None else change / study.sample_rate_hz,
    }
    page = entropy_page(name, study, scalogram(study), sweep, problems)
    parameters = asdict(study.settings) | {"baseline": study.baseline}
    return WriteUp("ise", name, page, study.tables() | {"sweep": sweep}, parameters, metrics)
