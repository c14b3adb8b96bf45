"""The two pages on sources name every key, and their examples are valid."""

import re
from pathlib import Path

import yaml

from cm_core.config.event_log import EventLog
from cm_core.config.sources import Source

DOCS = Path(__file__).parents[2] / "docs"


def test_the_table_has_every_key_and_no_other():
    table = (DOCS / "source-keys.md").read_text("utf-8").partition("## Paths")[0]
    listed = re.findall(r"`(\w+)`", "".join(re.findall(r"(?m)^\|([^|]*)\|", table)))
    assert sorted(listed) == sorted({*Source.model_fields, *EventLog.model_fields})


def test_the_examples_of_the_guide_are_valid():
    blocks = re.findall(r"```yaml\n(.*?)```", (DOCS / "sources.md").read_text("utf-8"), re.DOTALL)
    sources, log = map(yaml.safe_load, blocks)
    kinds = [Source(**source).kind for source in sources["sources"]]
    assert kinds == ["waveforms", "rows", "indicators", "scada"]
    assert EventLog(**log["events"]).component_names["BLADE"] == ()
