"""The fleet file as validated, frozen models."""

from cm_core.config.fleet import Fleet
from cm_core.config.loading import load_fleet, load_settings
from cm_core.config.turbines import Component

__all__ = ["Component", "Fleet", "load_fleet", "load_settings"]
