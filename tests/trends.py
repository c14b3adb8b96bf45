"""SIMULATED trend values, as a vendor's system would export them."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import ndtr

START = pd.Timestamp("2024-01-01T00:00Z")
WIND_MEMORY_DAYS = 1.5
CUT_IN, RATED_WIND, RATED_RPM, RATED_KW = 3.0, 12.0, 1800.0, 2000.0


def noisy(turbine, days, level, random, **columns):
    """Rows whose levels scatter by 5 %."""
    return pd.DataFrame(
        {
            "turbine": turbine,
            "time": START + pd.to_timedelta(np.round(days * 1440), "min"),
            "rms": level * random.lognormal(0, 0.05, days.size),
            "kurtosis": 3 * random.lognormal(0, 0.02, days.size),
            **columns,
        }
    )


def creeping(seed, onset_day=120, days=260):
    """One snapshot a day of a level that creeps up by 8 % a month."""
    day = np.arange(float(days))
    level = 1.08 ** (np.maximum(day - onset_day, 0) / 30.44)
    return noisy(f"T{seed}", day, level, np.random.default_rng(seed))


def under_load(seed, days, step_hours, has_power, doubling_from=np.inf, full_speed_wind=9.0):
    """A turbine whose level is speed × (0.35 + 0.65 × load), and may double over 60 days.

    Its speed stops rising at `full_speed_wind`, and its load only at the rated wind.
    """
    random, day = np.random.default_rng(seed), np.arange(0, days, step_hours / 24)
    keep = np.exp(-step_hours / 24 / WIND_MEMORY_DAYS)
    gusts = np.sqrt(1 - keep**2) * random.normal(size=day.size)
    weather, _ = lfilter([1], [1, -keep], gusts, zi=[keep * random.normal()])
    wind = 8.5 * np.sqrt(-np.log(ndtr(-weather)))  # A Rayleigh wind with a mean of 7.5 m/s.
    speed = np.clip(wind / full_speed_wind, 0.55, 1) * (wind > CUT_IN)
    load = np.minimum(wind / RATED_WIND, 1) ** 3 * (wind > CUT_IN)
    wear = 2 ** np.clip((day - doubling_from) / 60, 0, 1)
    level = wear * np.maximum(speed * (0.35 + 0.65 * load), 0.01)
    power = {"power_kw": RATED_KW * load} if has_power else {}
    return noisy(f"T{seed}", day, level, random, rpm=RATED_RPM * speed, **power)
