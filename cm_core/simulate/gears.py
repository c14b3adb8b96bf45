"""What a sensor hears of a simulated gearbox, beyond the wheel on its own shaft."""

import math

import numpy as np
from numpy.typing import NDArray

from cm_core.drivetrain.orders import Gearing
from cm_core.simulate.farm import Farm, SimulatedPart, SimulatedTurbine, ToothFault

Samples = NDArray[np.float64]

# Amplitudes beside the sensor's own mesh, whose is about 1: of a distant mesh's harmonics, and of
# the sidebands that each wheel's runout gives any mesh.
DISTANT_MESH, RUNOUT = (0.3, 0.15, 0.07), 0.12
# The standard deviation of a tone's logarithm, between turbines and between recordings.
SCATTER = 0.15
# The share of a bad tooth's knock that reaches the other sensors, and that rings the housing.
CROSSTALK, RINGING = 0.05, 0.3


class GearNoise:
    """One sensor of one turbine. Angles are in turns of the generator, at each sample."""

    def __init__(self, farm: Farm, turbine: SimulatedTurbine, part: SimulatedPart) -> None:
        self._gearing, self._stage = Gearing.of(farm.drivetrain), part.stage
        self._faults = [fault for fault in turbine.faults if isinstance(fault, ToothFault)]
        tones = []
        for stage, mesh in self._gearing.meshes.items():
            gain = 1.0 if stage == part.stage else DISTANT_MESH[0]
            if stage != part.stage:
                tones += [(k * mesh.order, level) for k, level in enumerate(DISTANT_MESH, 1)]
            sidebands = [side * wheel for wheel in mesh.wheels for side in (-1, 1)]
            tones += [(mesh.order + offset, gain * RUNOUT) for offset in sidebands]
        self._orders, levels = np.array(tones).T
        own = farm.random("gears", turbine.name, part.name)
        self._levels = levels * own.lognormal(0, SCATTER, levels.size)

    def tones(self, turns: Samples, random: np.random.Generator) -> NDArray[np.float32]:
        levels = self._levels * random.lognormal(0, SCATTER, self._levels.size)
        levels[self._orders * turns[-1] / turns.size > 0.45] = 0  # the anti-aliasing filter
        cycles = np.outer(self._orders, turns) + random.random((levels.size, 1))
        angles = (2 * np.pi * (cycles - np.floor(cycles))).astype(np.float32)
        return levels.astype(np.float32) @ np.sin(angles)

    def passing(self, stage: str, turns: Samples) -> Samples:
        """How loud a planet is, with an RMS of 1, as its carrier takes it past the sensor."""
        carrier = self._gearing.meshes[stage].wheels[0]
        return 0.87 * (1 + 0.8 * np.cos(2 * np.pi * carrier * turns))

    def bad_teeth(
        self, day: float, turns: Samples, random: np.random.Generator
    ) -> tuple[Samples, Samples]:
        """The mesh's swelling while a bad tooth is in contact, and the blow as it lands."""
        knocks, blows = np.zeros((2, turns.size))
        for fault in self._faults:
            if not (severity := fault.severity_on(day)):
                continue
            stage = fault.component.removesuffix("_stage")
            mesh = self._gearing.meshes[stage]
            wheel = mesh.wheels[{"input": 0, "output": -1}[fault.place]]
            severity *= random.lognormal(0, SCATTER) * (1 if stage == self._stage else CROSSTALK)
            rounds, teeth = wheel * turns + random.random(), mesh.order / wheel
            contact = (rounds - np.rint(rounds)) * teeth
            swell = np.exp(-np.square(contact)) * np.sin(2 * np.pi * contact)
            knocks += severity * swell * math.sqrt(teeth / math.sqrt(math.pi / 8))
            landings = np.diff(np.floor(rounds), prepend=math.floor(rounds[0]))
            blows += RINGING * severity * landings * math.sqrt(turns.size / (wheel * turns[-1]))
        return knocks, blows
