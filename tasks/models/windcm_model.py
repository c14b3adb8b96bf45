"""What MLflow imports to load a model of windcm. Each model carries a copy of this file.

It uses the installed windcm, unless that is older than the model. Where none is installed, it uses
the code that the model has brought. One copy serves all models of a process, and may meet any
release, so it relies on nothing but the model's own folder.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import yaml

CODE = "code/windcm.zip"


def _load_pyfunc(path: str) -> Any:
    folder = Path(path).parents[1]
    facts = yaml.safe_load((folder / "MLmodel").read_text(encoding="utf-8"))["metadata"]
    if not find_spec("cm_core"):
        sys.path.insert(0, str(folder / CODE))
    made_by = facts["windcm.version"]
    present = import_module("cm_core.version").VERSION if find_spec("cm_core.version") else "0.1.0"
    if _release(made_by) > _release(present):
        raise RuntimeError(
            f"this model was made by windcm {made_by}, and windcm {present} could give wrong "
            "results with it. Upgrade windcm, or load the model where none is installed."
        )
    _add_own_modules(folder / CODE)
    return import_module(facts["windcm.loader"])._load_pyfunc(path)


def _release(version: str) -> list[int]:
    """A change of the third number alone leaves models as they are."""
    return [int(number) for number in version.split(".")[:2]]


def _add_own_modules(archive: Path) -> None:
    """If another model has brought the packages, this one may need modules that that one lacks."""
    if archive.name in str(import_module("cm_core").__file__):
        for name, module in list(sys.modules.items()):
            if name.partition(".")[0] in ("cm_core", "tasks") and hasattr(module, "__path__"):
                module.__path__.append(str(archive.joinpath(*name.split("."))))
