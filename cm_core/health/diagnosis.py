"""The name under which release 1 offered `diagnose`. It now lives in `cm_core.diagnosis`."""

from cm_core.diagnosis import Diagnosis, diagnose

__all__ = ["Diagnosis", "diagnose"]
