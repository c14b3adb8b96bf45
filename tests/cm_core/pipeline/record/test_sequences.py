"""After any sequence of an operator's acts, the tables are what a plain dict says.

`make sequences` tries 1,000 of them.
"""

import os
import shutil

import pytest

from tests.cm_core.pipeline.record.acts import Operator

SEQUENCES, ACTS = int(os.environ.get("WINDCM_SEQUENCES", 6)), 10


@pytest.mark.parametrize("seed", range(SEQUENCES))
def test_the_tables_follow_the_model(tmp_path, seed):
    operator = Operator(tmp_path, seed)
    try:
        operator.go_on(ACTS)
    except BaseException as error:
        error.add_note(f"After: {', '.join(operator.done)}.")
        raise
    shutil.rmtree(tmp_path)
