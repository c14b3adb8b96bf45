"""A registered remaining-life model, as MLflow loads it."""

from pathlib import Path

from cm_core.tracking.life_predictor import LifePredictor


def _load_pyfunc(path: str) -> LifePredictor:
    return LifePredictor(Path(path).read_text(encoding="utf-8"))
