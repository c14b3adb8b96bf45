"""Each snapshot is diagnosed with the hardware that was fitted at its time."""

import json

import numpy as np

from tests.support import WAVEFORMS, day

RATE_HZ, RPM, OLD, NEW = 8192, 1500, 3.58, 4.37


def struck(order, seed):
    """Noise, and a resonance that is struck at some order."""
    seconds = np.arange(2 * RATE_HZ) / RATE_HZ
    since = seconds % (60 / RPM / order)
    ringing = 6 * np.exp(-since * 900) * np.sin(2 * np.pi * 2500 * since)
    return (np.random.default_rng(seed).normal(size=seconds.size) + ringing).round(3).tolist()


def test_entering_a_new_bearing_leaves_the_old_ones_diagnoses_alone(site):
    def faults():
        return [json.loads(cell)["main"]["fault"] for cell in site.column("features", "diagnoses")]

    for days, order in ((0, OLD), (3, OLD), (4, NEW), (40, NEW)):
        site.record(days, struck(order, days))
    main = {"channels": ["x"], "bearing": {"orders": {"outer_race": OLD}}}
    source = WAVEFORMS | {"sample_rate_hz": RATE_HZ, "rpm": RPM}
    site.configure(turbine_types={"t": {"components": {"main": main}}}, sources=[source])
    site.update()
    assert faults() == ["outer_race", "outer_race", None, None]
    fitted = {"main": {"bearing": {"orders": {"inner_race": NEW}}}}
    change = {"since": day(4).isoformat(), "components": fitted}
    site.configure(turbines={"A": {"type": "t", "changes": [change]}})
    assert site.update() == 2
    assert faults() == ["outer_race", "outer_race", "inner_race", "inner_race"]
