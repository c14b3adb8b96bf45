"""The first run after an install, for which an empty cache of machine code stands."""

import os
import subprocess
import sys
from pathlib import Path

from tests.support import small_farm, stamps

WINDCM = Path(sys.executable).with_name("windcm")
WORD = "The first run after an install compiles"
COMPILE = "from flows.runtime.compiling import compile_once; compile_once()"


def test_all_that_a_run_needs_is_compiled_once_and_with_a_word(tmp_path, prefect_server):
    def told(*command):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "code")}
        return subprocess.run(command, env=environment, capture_output=True, check=True).stderr

    assert WORD in told(sys.executable, "-c", COMPILE).decode()
    compiled = stamps(tmp_path / "code")
    assert len(compiled) > 50
    assert WORD not in told(WINDCM, "run", small_farm(tmp_path / "farm")).decode()
    assert stamps(tmp_path / "code") == compiled
