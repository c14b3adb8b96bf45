"""The wind over a simulated farm, and the speed and power that a turbine makes of it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from cm_core.simulate.farm import Farm, SimulatedTurbine

# A common 2 MW turbine with a doubly fed generator, on a site with a mean wind of 7.5 m/s.
RATED_KW = 2000.0
LEAST_RPM, RATED_RPM = 1050.0, 1680.0
CUT_IN_MS, FULL_SPEED_MS, FULL_POWER_MS, CUT_OUT_MS = 3.0, 10.0, 12.0, 25.0
WEIBULL_SCALE_MS = 8.5
SEASONAL_SWING = 0.18
# A unit Gaussian passes this 2 % of the time: the share of stops for service and the grid.
STOP_LEVEL = 2.05
# Standard deviations of a recording's speed about the ten-minute mean, of its ramp in a second,
# and of its swing, which the blades' passing and the pitch control make.
GUST, RAMP, SWING = 0.035, 0.006, 0.002
LARGEST_GUST = 0.09


@dataclass(frozen=True)
class Operation:
    """What the controller reports."""

    rpm: float
    power_kw: float


PARKED = Operation(0.0, 0.0)


class Wander:
    """A smooth, nearly Gaussian function of the day, with mean 0 and variance 1.

    It is a sum of sines, so any day can be asked for without the days before it.
    """

    def __init__(self, random: np.random.Generator, shortest_days: float, longest_days: float):
        periods = shortest_days * (longest_days / shortest_days) ** random.random(48)
        self._rates = 2 * np.pi / periods
        self._phases = random.uniform(0, 2 * np.pi, periods.size)

    def __call__(self, day: float) -> float:
        return float(np.sin(self._rates * day + self._phases).sum() / (self._rates.size / 2) ** 0.5)


def winter(farm: Farm, day: float) -> float:
    """1 in mid-January and −1 in mid-July."""
    return math.cos(2 * math.pi * (farm.time(day).timetuple().tm_yday - 15) / 365.25)


class WindSite:
    """Where one turbine stands: the farm's weather, with its own exposure, gusts and stops."""

    def __init__(self, farm: Farm, turbine: SimulatedTurbine):
        self._farm, self._turbine = farm, turbine
        self._weather = Wander(farm.random("weather"), 0.7, 20)
        self._stops = Wander(farm.random("stops", turbine.name), 4, 30)
        self._exposure = farm.random("exposure", turbine.name).uniform(0.93, 1.07)

    def operation(self, day: float) -> Operation:
        random = self._farm.random("gust", self._turbine.name, day)
        wind_ms = self._farm_wind_ms(day) * self._exposure * random.lognormal(0, 0.08)
        if self._is_stopped(day) or not CUT_IN_MS < wind_ms < CUT_OUT_MS:
            return PARKED
        rpm = np.interp(wind_ms, (CUT_IN_MS + 1, FULL_SPEED_MS), (LEAST_RPM, RATED_RPM))
        load = min((wind_ms / FULL_POWER_MS) ** 3 * random.lognormal(0, 0.1), 1.0)
        return Operation(round(rpm * random.normal(1, 0.008)), round(RATED_KW * load))

    def gusty_rpm(self, day: float, operation: Operation) -> NDArray[np.float64]:
        """The generator's true speed at each sample of a recording."""
        farm = self._farm
        random = farm.random("true speed", self._turbine.name, day)
        seconds = (np.arange(farm.samples) - farm.samples / 2) / farm.sample_rate_hz
        gust = np.clip(random.normal(0, GUST), -LARGEST_GUST, LARGEST_GUST)
        swing = np.sin(2 * np.pi * (random.uniform(0.2, 0.7) * seconds + random.random()))
        drift = random.normal(0, RAMP) * seconds + random.normal(0, SWING) * swing
        return operation.rpm * (1 + gust + drift)

    def _farm_wind_ms(self, day: float) -> float:
        weibull = math.sqrt(-log_ndtr(-self._weather(day)))  # shape 2
        return WEIBULL_SCALE_MS * weibull * (1 + SEASONAL_SWING * winter(self._farm, day))

    def _is_stopped(self, day: float) -> bool:
        return (
            self._stops(day) > STOP_LEVEL
            or any(start <= day < end for start, end in self._turbine.parked_days)
            or any(f.failure_day < day <= f.replaced_day for f in self._turbine.faults)
        )
