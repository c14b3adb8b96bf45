"""windcm as a library, for notebooks and scripts. It loads neither Prefect nor MLflow.

waveform = cm_core.read_recording("105.csv", channel=0, sample_rate_hz=12000, unit="g")
cm_core.diagnose(waveform, 1797, {"outer_race": 3.58, "inner_race": 5.42}).fault
cm_core.score_history("fleet.yaml", settings={"alarms": {"warning_ratio": 1.5}})
cm_core.open_workspace("fleet.yaml").table("scores")
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["diagnose", "open_workspace", "read_recording", "score_history"]

_HOMES = {"diagnose": ".diagnosis", "read_recording": ".readers.recording"}

if TYPE_CHECKING:
    from cm_core.diagnosis import diagnose
    from cm_core.library import open_workspace, score_history
    from cm_core.readers.recording import read_recording
else:

    def __getattr__(name: str) -> object:
        """Each function is loaded on first use, so that importing the package stays quick."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES.get(name, ".library"), __name__), name)

    def __dir__() -> list[str]:
        return __all__
