"""Which part makes the lines: a waveform, a speed and fault orders in, a `Diagnosis` out.

`search` settles the recording's speed. `kinds` lists the parts that can be named, `site` what is
around a bearing, `gears` discounts that, `combs` finds each part's lines, and `naming` judges them.
"""

from typing import TYPE_CHECKING

from cm_core.diagnosis.result import Diagnosis

__all__ = ["Diagnosis", "diagnose"]

if TYPE_CHECKING:
    from cm_core.diagnosis.naming import diagnose
else:

    def __getattr__(name: str) -> object:
        """Load numba and scipy only for those who diagnose."""
        if name != "diagnose":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from cm_core.diagnosis.naming import diagnose

        return diagnose
