"""Tiny calculations that between them call every compiled loop of a run, so that it is compiled."""

from datetime import UTC, datetime

import numpy as np

from cm_core import dsp
from cm_core.diagnosis import diagnose
from cm_core.health.baseline.model import ChannelBaseline, Example
from cm_core.health.evidence.sisters import against_sisters
from cm_core.health.readings import Reading, Setup
from cm_core.indicators import compute_indicators
from cm_core.records import Waveform

RATE_HZ, RPM = 8192.0, 1200.0


def rehearse_indicators() -> None:
    compute_indicators(_noise(), shaft_rpm=RPM)


def rehearse_diagnosis() -> None:
    diagnose(_noise(), RPM, {"outer_race": 3.6}, rpm_tolerance=0.1)
    dsp.hampel(_noise().samples)
    dsp.order_track(_noise().samples, RATE_HZ, np.arange(0, 2, 60 / RPM), 1)


def rehearse_scoring() -> None:
    setup = Setup("x", None, None, True, indicators=("rms",))
    readings = [Reading(setup, RPM, 1.0, np.array([level])) for level in np.linspace(1, 2, 9)]
    time = datetime.fromtimestamp(0, UTC)
    baseline = ChannelBaseline.fit(setup, [Example(time, RPM, 1.0, each.logs) for each in readings])
    baseline.score(readings[0])
    against_sisters(readings[0], [baseline] * 9)


def _noise() -> Waveform:
    return Waveform(np.random.default_rng(0).standard_normal(2 * int(RATE_HZ)), RATE_HZ)
