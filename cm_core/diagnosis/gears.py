"""Discount what a drivetrain's shafts and meshes explain of an envelope spectrum."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from cm_core.diagnosis import constants as tuned
from cm_core.drivetrain.orders import SIDEBAND_BINS, Gearing
from cm_core.dsp.lines import EnvelopeLines

# A line's height falls off by this times its distance in bins.
_SKIRT = 1.5
# What noise alone makes of the harmonics around one, each the highest of three points.
_NOISE_PEAK = 1.5
_AROUND = np.array([True, True, True, False, True, True, True])


def knocking_shafts(lines: EnvelopeLines, shaft_hz: float, gearing: Gearing) -> list[float]:
    """The orders of the shafts and wheels whose harmonics the recording can tell apart.

    Where a mesh's teeth are not known, its wheels are sought among the whole numbers of teeth.
    """
    orders = set(gearing.shafts.values())
    for mesh in gearing.meshes.values():
        orders.update(mesh.wheels or _wheels_heard(lines, shaft_hz, mesh.order))
    least = SIDEBAND_BINS * lines.resolution_hz / shaft_hz
    return sorted({round(order, 9) for order in orders if order >= least})


def discounted(
    lines: EnvelopeLines, shaft_hz: float, shafts: list[float], gearing: Gearing
) -> EnvelopeLines:
    """Each height over what the gears would put there.

    A harmonic is wholly the shaft's if those on either side of it are high too. Where the shaft is
    quiet, a bearing's line that falls on one of its harmonics still stands out.
    """
    frequencies = np.arange(lines.heights.shape[1]) * lines.step_hz
    expected = np.ones_like(lines.heights)
    meshes = [mesh.order for mesh in gearing.meshes.values()]
    for order in (*shafts, *meshes):
        rate_hz = order * shaft_hz
        nearest = np.rint(frequencies / rate_hz).astype(np.intp).clip(1)
        level = _heights(lines, np.arange(1, nearest[-1] + 1) * rate_hz)
        if order not in meshes:
            around = ndimage.rank_filter(level, 3, footprint=_AROUND[None], mode="mirror")
            quiet = np.minimum(level, around) / _NOISE_PEAK
            level = np.where(around > tuned.KNOCK_HEIGHT, level, quiet)
        bins_off = np.abs(frequencies - nearest * rate_hz) / lines.resolution_hz
        skirt = 1 / np.maximum(_SKIRT * bins_off, 1)
        expected = np.maximum(expected, level[:, nearest - 1] * skirt.astype(np.float32))
    return replace(lines, heights=lines.heights / expected)


def _heights(lines: EnvelopeLines, frequencies_hz: NDArray) -> NDArray[np.float32]:
    """The highest of the three points around each frequency, in each band."""
    return lines.at(frequencies_hz[..., None] + lines.step_hz * np.arange(-1, 2)).max(axis=-1)


def _wheels_heard(lines: EnvelopeLines, shaft_hz: float, mesh_order: float) -> list[float]:
    orders = mesh_order / np.arange(tuned.FEWEST_TEETH, tuned.MOST_TEETH + 1)
    harmonics_hz = np.outer(orders * shaft_hz, np.arange(1, tuned.HARMONICS + 1))
    # All but one of the first harmonics must be there.
    level = np.sort(lines.at(harmonics_hz), axis=-1)[..., 1].max(axis=0)
    in_range = harmonics_hz[:, -1] < lines.heights.shape[1] * lines.step_hz
    return orders[in_range & (level > tuned.KNOCK_HEIGHT)].tolist()
