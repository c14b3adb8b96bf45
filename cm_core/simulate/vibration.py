"""What an accelerometer on a simulated bearing feels: tones, shaped noise and impacts."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from cm_core.simulate.farm import BearingFault, Farm, SimulatedPart, SimulatedTurbine
from cm_core.simulate.gears import GearNoise
from cm_core.simulate.wind import RATED_KW, RATED_RPM, Operation, Wander, winter

Samples = NDArray[np.float64]

SENSOR_NOISE_MS2 = 0.02
# Standard deviations of a level's logarithm: between turbines, snapshots, and over weeks.
TURBINE_SCATTER, TONE_SCATTER, NOISE_SCATTER, SLOW_SCATTER = 0.15, 0.12, 0.05, 0.025
FAULT_SCATTER = 0.15
COLD_OIL_GAIN = 0.04
RUN_IN_GAIN, RUN_IN_DAYS = 0.15, 10.0
# A yaw brake or a relay knocks in one recording of a hundred.
KNOCK_CHANCE = 0.01
# Rolling elements slip: each gap between impacts varies, and so does their mean rate.
IMPACT_JITTER, SLIP = 0.01, 0.004
# The share of a fault's impacts that reaches the turbine's other sensors.
CROSSTALK = 0.05
# Debris roughens the raceways, which adds plain noise in step with the impacts.
ROUGHNESS = 0.25


class Housing:
    """One component of one turbine, with gains and resonances of its own."""

    def __init__(self, farm: Farm, turbine: SimulatedTurbine, part: SimulatedPart):
        self._farm, self._turbine, self._part = farm, turbine, part
        self._key = (turbine.name, part.name)
        own, design = farm.random("housing", *self._key), farm.random("design", part.name)
        self._level_ms2 = part.level_ms2 * own.lognormal(0, TURBINE_SCATTER)
        self._slow = Wander(own, 10, 120)

        mesh = part.gear_teeth
        self._orders = np.array([1, 2, 3, mesh - 1, mesh, mesh + 1, 2 * mesh, 3 * mesh])
        tones = np.array([0.12, 0.07, 0.03, 0.15, 1, 0.15, 0.5, 0.2]) * own.lognormal(0, 0.2, 8)
        self._tones = tones / np.linalg.norm(tones)

        # Modes are shares of the sample rate, so that a farm sampled slowly still has them.
        self._frequencies = fft.rfftfreq(farm.samples)
        modes = np.array([0.07, 0.17, 0.29]) * design.uniform(0.9, 1.1, 3) * own.normal(1, 0.03, 3)
        low, middle, high = (self._mode(centre) for centre in modes)
        self._structure = _unit_rms(2 + abs(low) + 0.6 * abs(middle) + 0.4 * abs(high))
        self._ringing = _unit_rms(0.4 * middle + high)
        self._gears = GearNoise(farm, turbine, part) if farm.drivetrain else None

    def vibration(
        self, day: float, operation: Operation, true_rpm: Samples | None = None
    ) -> Samples:
        """One recording, in m/s². `true_rpm` is the speed at each sample, if not as reported."""
        farm = self._farm
        random = farm.random("vibration", *self._key, day)
        noise = random.standard_normal(2 * self._frequencies.size, np.float32).view(np.complex64)
        noise *= math.sqrt(farm.samples / 2)
        if operation.rpm == 0:
            return fft.irfft(noise * SENSOR_NOISE_MS2, farm.samples).astype(np.float64)

        rpm = operation.rpm if true_rpm is None else float(true_rpm.mean())
        speed, load = rpm / RATED_RPM, operation.power_kw / RATED_KW
        level_ms2 = self._level_ms2 * speed**1.3 * math.exp(SLOW_SCATTER * self._slow(day))
        tone_gain, noise_gain = self._gains(day)
        tone_gain *= (0.5 + 0.5 * load) * random.lognormal(0, NOISE_SCATTER)
        noise_gain *= (0.85 + 0.15 * load) * random.lognormal(0, NOISE_SCATTER)

        if true_rpm is None:
            turns = self._turns(operation, random)
        else:
            turns = np.cumsum(true_rpm) * (self._part.speed_ratio / 60 / farm.sample_rate_hz)
        impacts, severity = self._impacts(day, turns, random)
        tones: NDArray = 0.66 * tone_gain * self._sound_tones(turns, random)
        if self._gears:
            generator_turns = turns / self._part.speed_ratio
            knocks, blows = self._gears.bad_teeth(day, generator_turns, random)
            tones = tones + 0.66 * tone_gain * self._gears.tones(generator_turns, random)
            tones = tones + knocks * (0.5 + 0.5 * load)
            impacts += blows
        noise_rms = math.hypot(0.75 * noise_gain, ROUGHNESS * severity)
        spectrum = noise * (noise_rms * self._structure)
        if impacts.any():
            spectrum += fft.rfft(impacts * (0.7 + 0.3 * load)) * self._ringing
        return level_ms2 * (fft.irfft(spectrum, farm.samples) + tones).astype(np.float64)

    def _mode(self, centre: float, quality: float = 12.0) -> NDArray[np.complex128]:
        ratio = self._frequencies / centre
        return 1j * ratio / (1 - ratio**2 + 1j * ratio / quality)

    def _gains(self, day: float) -> tuple[float, float]:
        """What the season, the bearing in place and farm-wide changes do to tones and noise."""
        tone, noise = 1.0, 1 + COLD_OIL_GAIN * winter(self._farm, day)
        replaced = [
            fault.replaced_day
            for fault in self._turbine.faults
            if fault.component == self._part.name and fault.replaced_day < day
        ]
        if replaced:  # No new bearing sits quite as the old one did.
            fit = self._farm.random("fit", *self._key, len(replaced)).lognormal(0, 0.15, 2)
            tone, noise = tone * fit[0], noise * fit[1]
        if fitted_day := max(replaced, default=self._turbine.commissioned_day):
            noise *= 1 + RUN_IN_GAIN * math.exp((fitted_day - day) / RUN_IN_DAYS)
        for change in self._farm.changes:
            if change.start_day <= day < change.end_day:
                tone, noise = tone * change.tone_gain, noise * change.noise_gain
        return tone, noise

    def _turns(self, operation: Operation, random: np.random.Generator) -> Samples:
        """The shaft's angle in turns at each sample. Its speed changes by some 0.5 % meanwhile."""
        farm = self._farm
        total = operation.rpm * self._part.speed_ratio / 60 * farm.samples / farm.sample_rate_hz
        share = np.arange(farm.samples) / farm.samples
        return total * share * (1 + random.normal(0, 0.0025) * (share - 1))

    def _sound_tones(self, turns: Samples, random: np.random.Generator) -> NDArray[np.float32]:
        """Shaft and mesh harmonics with an RMS near 1, louder as they pass a resonance."""
        frequencies = self._orders * turns[-1] / turns.size
        amplitudes = self._tones * random.lognormal(0, TONE_SCATTER, self._orders.size)
        amplitudes *= np.interp(frequencies, self._frequencies, self._structure) ** 0.3
        amplitudes[frequencies > 0.45] = 0  # the logger's anti-aliasing filter
        phases = random.uniform(0, 2 * np.pi, self._orders.size)
        angle = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
        tones = np.zeros_like(angle)
        for order, amplitude, phase in zip(self._orders, amplitudes, phases, strict=True):
            tones += float(amplitude * 2**0.5) * np.sin(int(order) * angle + float(phase))
        return tones

    def _impacts(
        self, day: float, turns: Samples, random: np.random.Generator
    ) -> tuple[NDArray[np.float32], float]:
        """Every blow that rings this housing, and the severity of its own bearing's damage."""
        blows, own_severity = np.zeros(turns.size, np.float32), 0.0
        if random.random() < KNOCK_CHANCE:
            blows[random.integers(turns.size)] = random.uniform(10, 30)
        for fault in self._turbine.faults:
            if not (isinstance(fault, BearingFault) and (severity := fault.severity_on(day))):
                continue
            severity *= random.lognormal(0, FAULT_SCATTER)
            source = next(part for part in self._farm.parts if part.name == fault.component)
            if source is self._part:
                own_severity += severity
            else:
                severity *= CROSSTALK
            source_turns = turns * (source.speed_ratio / self._part.speed_ratio)
            train = _impact_train(fault.place, source, source_turns, random)
            if source.planet_of and self._gears:
                train *= self._gears.passing(source.planet_of, source_turns / source.speed_ratio)
            blows += severity * train
        return blows, own_severity


def _impact_train(
    place: str, part: SimulatedPart, turns: Samples, random: np.random.Generator
) -> Samples:
    """Single-sample blows at a fault's order, with an RMS near 1."""
    orders = part.bearing.fault_orders(outer_ring_turns=bool(part.planet_of))
    gap = 1 / (orders[place] * random.normal(1, SLIP))
    gaps = gap * random.normal(1, IMPACT_JITTER, int(1.1 * turns[-1] / gap) + 2)
    angles = np.cumsum(gaps) - random.random() * gaps[0]
    angles = angles[angles < turns[-1]]
    # A fault that moves passes through the load zone: with the shaft, or with the cage.
    turning_race = "outer_race" if part.planet_of else "inner_race"
    passes = {turning_race: 1.0, "rolling_element": orders.get("cage", 0.4)}.get(place)
    strengths = random.lognormal(0, 0.2, angles.size)
    if passes:
        strengths *= 0.87 * (1 + 0.8 * np.cos(2 * np.pi * (passes * angles + random.random())))
    train = np.zeros(turns.size)
    train[np.searchsorted(turns, angles)] = strengths * math.sqrt(gap * turns.size / turns[-1])
    return train


def _unit_rms(response: NDArray) -> NDArray:
    """A frequency response in single precision, scaled to leave white noise's RMS as it is."""
    scaled = response / np.sqrt(np.mean(np.abs(response) ** 2))
    return scaled.astype(np.complex64 if np.iscomplexobj(scaled) else np.float32)
