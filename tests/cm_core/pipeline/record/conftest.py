import pytest

from tests.cm_core.pipeline.record.exports import (
    ALARM,
    DAYS,
    EXPORT,
    export,
    told,
)
from tests.cm_core.pipeline.worn_site import open_alarms


@pytest.fixture
def rolled(site):
    """A rolling export has built up a history that ends in an alarm."""
    site.configure(sources=[EXPORT], turbines={"A": {"type": "t"}})
    site.configure(baseline={"learning_snapshots": 15})
    export(site, DAYS[:25])
    export(site, DAYS[20:])
    assert (open_alarms(site), told(site)) == (ALARM, [])
    return site
