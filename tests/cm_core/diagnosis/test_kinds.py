import subprocess
import sys

import numpy as np
from scipy import signal

from cm_core.config import Component
from cm_core.diagnosis import diagnose
from cm_core.diagnosis.kinds import LINE_KINDS, LineKind, fault_orders
from cm_core.records import Waveform

PUMP = Component(channels=("pump",), bearing={"orders": {"outer_race": 3.585}})


def test_a_component_has_the_orders_that_its_bearing_gives():
    assert fault_orders(PUMP) == {"outer_race": 3.585}
    assert fault_orders(Component(channels=("pump",))) == {}


def test_only_the_cages_order_differs_in_a_planet_whose_outer_ring_turns():
    bearing = {"rolling_elements": 10, "element_diameter_mm": 1, "pitch_diameter_mm": 4}
    fixed = fault_orders(Component(channels=("a",), bearing=bearing))
    planet = fault_orders(Component(channels=("a",), bearing=bearing, planet_of="first"))
    assert (fixed["cage"], planet) == (0.375, fixed | {"cage": 0.625})


def test_a_kind_registered_from_outside_is_searched_for_and_named(monkeypatch):
    coupling = LineKind(order=lambda component: 6.3, sidebands=lambda orders: 0.5)
    monkeypatch.setitem(LINE_KINDS, "coupling", coupling)
    turns = 25 * np.arange(51_200) / 12_800
    blows = signal.lfilter([6], [1, 0.34, 0.72], np.diff(np.floor(6.3 * turns), prepend=0))
    x = blows + np.random.default_rng(0).normal(size=turns.size)

    found = diagnose(Waveform(x, 12_800), 1500, fault_orders(PUMP))

    assert found.fault == "coupling"
    assert found.strengths.keys() == {"outer_race", "coupling"}
    assert [round(line.order, 1) for line in found.evidence.lines[:3]] == [5.8, 6.3, 6.8]


def test_the_kinds_load_without_numba_or_scipy():
    code = (
        "import sys, cm_core.diagnosis.kinds; sys.exit(bool({'numba', 'scipy'} & {*sys.modules}))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
