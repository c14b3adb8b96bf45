"""Simulated farms taken straight to the `features` table, and the health stages run on that."""

from dataclasses import replace
from functools import cache
from itertools import groupby
from operator import attrgetter

from cm_core.config import load_fleet
from cm_core.pipeline.baselines import update_baselines
from cm_core.pipeline.features.recipe import Recipe
from cm_core.pipeline.features.speeds import SpeedPlanner
from cm_core.pipeline.publish import publish_status
from cm_core.pipeline.scores import update_scores
from cm_core.simulate import events, snapshots, write_farm
from cm_core.simulate.files import recording_path
from cm_core.store import Store, month_of
from cm_core.store.waveforms import content_id


def fleet_of(farm, folder):
    """The farm's fleet file, with no recordings beside it."""
    return load_fleet(write_farm(replace(farm, days=0), folder))


def feature_rows(fleet, recorded):
    planner = cache(lambda turbine: SpeedPlanner(fleet, turbine))
    recipe = cache(lambda turbine, channel: Recipe.of(fleet, turbine, channel))
    for (turbine, time), together in groupby(recorded, attrgetter("turbine", "time")):
        channels = {each.channel: (snapshot_row(each), each.waveform) for each in together}
        searches = planner(turbine).searches(row for row, _ in channels.values())
        for (_, channel), search in searches.items():
            search.waveforms[channel] = channels[channel][1]
        for channel, (row, waveform) in channels.items():
            yield recipe(turbine, channel).row(row, waveform, None, searches.get((time, channel)))


def snapshot_row(snapshot):
    waveform = snapshot.waveform
    return {
        "turbine": snapshot.turbine,
        "channel": snapshot.channel,
        "time": snapshot.time,
        "sample_rate_hz": waveform.sample_rate_hz,
        "samples": waveform.samples.size,
        "rpm": snapshot.rpm,
        "power_kw": snapshot.power_kw,
        "content": content_id(waveform),
        "source_file": recording_path(snapshot).as_posix(),
        "given_indicators": None,
    }


def add_features(fleet, rows):
    store, parts = Store.create(fleet.workspace), {}
    for row in rows:
        parts.setdefault((row["turbine"], month_of(row["time"])), []).append(row)
    for part, found in parts.items():
        store.features.part(*part).upsert(found)


def set_events(fleet, happened):
    Store.create(fleet.workspace).events.write(
        {"turbine": e.turbine, "component": e.component, "time": e.time, "event": e.kind}
        for e in happened
    )


def score(fleet, now=None):
    store = Store.open(fleet.workspace)
    for turbine in fleet.turbines:
        update_baselines(fleet, store, turbine)
    for type_name in filter(fleet.turbines_of, fleet.turbine_types):
        update_scores(fleet, store, type_name)
    publish_status(fleet, store, now)
    return store


def run_farm(farm, folder):
    """The rows of `scores` and `alarms` for a whole farm."""
    fleet = fleet_of(farm, folder)
    for turbine in fleet.turbines:
        add_features(fleet, feature_rows(fleet, snapshots(farm, turbine)))
    set_events(fleet, events(farm))
    store = score(fleet)
    return store.scores.frame(), store.alarms.frame()
