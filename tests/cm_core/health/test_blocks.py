"""Where the rows are cut into blocks changes nothing, and no row looks at a later one."""

import math

import numpy as np
import pytest
from pydantic import TypeAdapter
from pydantic_core import from_json

from cm_core.config.resolved import settings_of
from cm_core.health.assessor import Assessor
from cm_core.health.block import Block, microseconds
from cm_core.health.readings import with_trends
from cm_core.health.scorer import CLASS_COLUMNS, Assessed, Scorer
from cm_core.health.watchlist import watch_list, watched_names
from cm_core.pipeline.blocks import as_block, as_matrices
from cm_core.store import Store, schemas
from tests.scenarios import Scenario, at, damage, gain, named

STEPS = 150
PARTS = {
    "bearing": {"channels": ["x", "y"], "zones": {"rms": [4, 9]}},
    "other": {"channels": ["y"]},
}
STATE = TypeAdapter(tuple[dict[str, dict[str, Assessor]], Scorer])


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    """Damage, a shared rise, a creep, a wrong gain, new speeds, stops, gaps and two rates."""

    def rpm(step):
        return 0 if step % 17 == 3 else 1350 + (100 + 3 * step) * math.sin(step * 0.9)

    def lines(step):
        return named("outer_race") if 75 < step <= 95 else None

    def shared(step):
        return damage(1.5 * (50 < step < 58))

    story, steps = Scenario(tmp_path_factory.mktemp("farm"), "ABCDE", PARTS), range(STEPS)
    story.record(
        steps, lambda step: damage(max(step - 65, 0) / 8 * (step < 100)), rpm=rpm, diagnoses=lines
    )
    story.record(steps[::2], channel="y", rpm=rpm)
    story.record(steps, lambda step: gain(3) if 80 < step < 95 else shared(step), "B", rpm=rpm)
    story.record(
        [*steps[:110], *steps[125:]],
        shared,
        "C",
        rpm=lambda step: None if 70 < step < 90 else rpm(step),
    )
    story.record(steps, lambda step: gain(1.004**step) | shared(step), "D", power_kw=900, rpm=rpm)
    story.record(
        steps[30:], shared, "E", rpm=rpm, sample_rate_hz=lambda step: 12_800 * (1 + (step % 3 == 0))
    )
    store = Store.open(story.fleet.workspace)
    tables = {turbine: store.features.arrow(turbine) for turbine in story.fleet.turbines}
    types = {each.name: each.type for each in tables["A"].schema}
    return story.fleet, {
        name: with_trends(as_block(table, types)) for name, table in tables.items()
    }


def no_rows(watched):
    table = schemas.ASSESSMENTS.empty_table()
    plain = {each.name: each.type for each in table.schema if each.type != schemas.NUMBERS}
    matrices = as_matrices(table, watched.names, ("values", "deviations", "spread"))
    return as_block(table, plain) | matrices | {"setup": np.empty(0, object)}


def assess(assessor, features, own):
    watched = watch_list(watched_names(own))
    if not features:
        return Assessed(no_rows(watched), [])
    rows, fits = assessor.assess(features, own)
    rows |= dict.fromkeys(CLASS_COLUMNS, np.zeros(len(rows)))
    return Assessed(rows, [(each.time, each.baseline) for each in fits if each.accepted])


def score(farm, cuts):
    """The scores up to the last cut, and the state then. It is saved and restored at each cut."""
    fleet, features = farm
    assessors, scorer, scores = {}, Scorer(), {}
    settings = {turbine: settings_of(fleet, turbine) for turbine in fleet.turbines}
    times = [microseconds(at(step)) for step in cuts]
    for start, end in zip([0, *times], times, strict=False):
        assessed = {}
        for turbine in fleet.turbines:
            for name, own in settings[turbine].items():
                assessor = assessors.setdefault(turbine, {}).setdefault(
                    name, Assessor(turbine, name)
                )
                rows = features[turbine].between(start, end)
                rows = rows.take(np.isin(rows["channel"], own.component.channels))
                assessed.setdefault(turbine, {})[name] = assess(assessor, rows, own)
        for turbine, own in scorer.score(assessed, settings, start, end).items():
            for name, block in own.items():
                scores.setdefault((turbine, name), []).append(block)
        assessors, scorer = STATE.validate_json(saved := STATE.dump_json((assessors, scorer)))
    blocks = {key: Block.joined(parts) for key, parts in scores.items()}
    return {key: [block.row(n) for n in range(len(block))] for key, block in blocks.items()}, saved


@pytest.fixture(scope="module")
def whole(farm):
    return score(farm, [STEPS])


def test_the_farm_meets_every_state(whole):
    rows = [row for own in whole[0].values() for row in own]
    causes = [row["reason"].cause for row in rows if row["reason"].cause]
    assert len({row["state"] for row in rows}) == 6
    assert {"own_past", "sisters"} <= {cause.source for cause in causes}
    assert {"B", "C"} <= {row["zone"] for row in rows}
    assert all(any(row[name] for row in rows) for name in ("fleet_wide", "fault", "sensor_fault"))


@pytest.mark.parametrize("cut", np.random.default_rng(0).integers(1, STEPS, 8).tolist())
def test_the_scores_of_the_first_rows_are_the_first_scores(farm, whole, cut):
    end = microseconds(at(cut))
    first = {key: [row for row in rows if row["time"] < end] for key, rows in whole[0].items()}
    assert score(farm, [cut])[0] == {key: rows for key, rows in first.items() if rows}


@pytest.mark.parametrize("seed", range(6))
def test_resuming_anywhere_gives_the_same_scores_and_state(farm, whole, seed):
    cuts = np.random.default_rng(seed).choice(STEPS, 1 + seed, replace=False)
    scores, saved = score(farm, [*sorted(cuts.tolist()), STEPS])
    assert scores == whole[0]
    assert from_json(saved) == from_json(whole[1])
