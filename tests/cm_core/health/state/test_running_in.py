"""A new bearing may be loud for a while. One that calms down in mid-failure keeps its alarm."""

import pytest

from tests.scenarios import at, damage, gain, named


def hump(story, size=1, after=0.85, **columns):
    """Forty loud snapshots, and then quieter ones with a pair of small knocks now and then."""
    story.record(range(40, 80), damage(size), **columns)
    story.record(
        range(80, 135), lambda step: gain(after) | {"kurtosis": 1 + 0.12 * (step % 10 < 2)}
    )
    return story.run()


def test_a_warning_that_settles_below_the_baseline_ends_in_twelve_snapshots(story):
    [alarm] = hump(story).alarms()
    assert (alarm["closed"], alarm["closed_by"]) == (at(92), "recovered")


def test_a_warning_that_only_returns_to_the_baseline_takes_half_of_the_clearing_snapshots(story):
    story.record(range(40, 135), lambda step: damage(step < 80))
    assert story.run().alarms()[0]["closed"] == at(110)


@pytest.mark.parametrize(
    "damaged", [{"size": 6}, {"diagnoses": named("outer_race")}], ids=["grew", "named"]
)
def test_one_that_grew_or_named_a_fault_holds(story, damaged):
    [alarm] = hump(story, **damaged).alarms()
    assert alarm["closed"] is None
