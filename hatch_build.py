"""Writes the commit into a built package. A build without git takes it from WINDCM_COMMIT."""

import os
import runpy
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CommitHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        package = Path(self.root, "cm_core")
        if version == "editable" or (package / "COMMIT").exists():
            return
        known = runpy.run_path(str(package / "version.py"))["commit"]()
        if commit := known or os.environ.get("WINDCM_COMMIT"):
            (file := Path(self._scratch.name, "COMMIT")).write_text(commit, encoding="utf-8")
            build_data["force_include"][str(file)] = "cm_core/COMMIT"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
