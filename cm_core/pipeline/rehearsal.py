"""Tiny calculations that between them call every compiled loop of a run, so that it is compiled."""

import numpy as np

from cm_core import dsp
from cm_core.diagnosis import diagnose
from cm_core.health.baseline.model import ChannelBaseline
from cm_core.health.block import Block
from cm_core.health.readings import Setup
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
    logs, rpms = np.linspace(0, 1, 9)[:, None].copy(), np.full(9, RPM)
    rows = Block({"time": np.arange(9), "rpm": rpms, "power_kw": rpms, "logs": logs})
    ChannelBaseline.fit(Setup("x", None, None, True, indicators=("rms",)), rows).rate(rows)


def _noise() -> Waveform:
    return Waveform(np.random.default_rng(0).standard_normal(2 * int(RATE_HZ)), RATE_HZ)
