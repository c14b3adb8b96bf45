"""A recording's spectrum in orders, under cursors at a drivetrain's shafts and meshes."""

import numpy as np

from cm_core.drivetrain.orders import Gearing
from cm_core.dsp import SignalError, power_spectrum
from cm_core.report.charts.signals import Curve, Pair
from cm_core.report.page import MUTED, SERIES, Figure, axis, line, number, plain
from cm_core.report.recordings import KeptRecording
from cm_core.report.words import spaced

MESH_HARMONICS, SIDEBANDS, POINTS = 3, 3, 700


def order_chart(
    pair: Pair, gearing: Gearing, ratio: float, shaft: str, stage: str | None
) -> Figure:
    """In orders of `shaft`, whose speed is reported. The component turns `ratio` times as fast.

    A gear's chart ends after its own `stage`'s harmonics, and marks their sidebands.
    """
    if not pair.now.shaft_hz:
        raise SignalError("orders need a speed")
    now_hz = pair.now.shaft_hz
    shown = [mesh.order for name, mesh in gearing.meshes.items() if stage in (None, name)]
    end = (MESH_HARMONICS + 0.5) * max(shown)

    def curve(recording: KeptRecording) -> Curve:
        steady = recording.steady
        frequencies, power = power_spectrum(steady.acceleration, steady.sample_rate_hz, 0.5)
        orders = frequencies[1:] * ratio / (recording.shaft_hz or now_hz)
        (within,) = np.nonzero(orders <= end)
        if not within.size:
            raise SignalError("the signal is too short for the meshes")
        # Only each stretch's peak is drawn, or the noise would fill the chart.
        stretches = np.array_split(within, min(within.size, POINTS))
        peaks = np.array([each[power[1:][each].argmax()] for each in stretches])
        # A Hann window spreads a line's power over 1.5 bins.
        return orders[peaks], np.sqrt(2 * 1.5 * power[1:][peaks])

    data = pair.curves(curve, 2 * POINTS)
    low = min(float(np.percentile(trace["y"], 1)) for trace in data)
    high = 3 * max(float(trace["y"].max()) for trace in data)
    if not low > 0:
        raise SignalError("the signal is constant")

    def cursor(name: str, places: list[float], colour: str, dash: str, top: float) -> Figure:
        x = [x for place in places if place <= end for x in (place, place, None)]
        style: Figure = {
            "width": 1,
            "dash": dash,
            "hovertemplate": f"{name}: %{{x}}<extra></extra>",
        }
        return line(name, x, [low, top, None] * (len(x) // 3), colour, legendrank=2000, **style)

    cursors = [cursor("Shafts", list(gearing.shafts.values()), MUTED, "dot", high)]
    for index, (name, mesh) in enumerate(gearing.meshes.items()):
        colour, places = (
            SERIES[1 + index % 5],
            [k * mesh.order for k in range(1, MESH_HARMONICS + 1)],
        )
        label = f"Mesh of {plain(spaced(name))}, {number(mesh.order * now_hz / ratio)} Hz"
        cursors += [cursor(label, places, colour, "dash", high)] * (mesh.order <= end)
        if name == stage:
            steps = [k * max(mesh.wheels) for k in range(-SIDEBANDS, SIDEBANDS + 1) if k]
            beside = [place + step for place in places for step in steps]
            cursors.append(cursor("Its fastest wheel's sidebands", beside, colour, "dot", high / 5))
    level = {"type": "log", "exponentformat": "power", "dtick": 1}
    layout = {
        "xaxis": axis(f"Order (× speed of the {plain(spaced(shaft))} shaft)", rangemode="tozero"),
        "yaxis": axis("Amplitude (m/s²)", range=np.log10([low, high]).tolist(), **level),
        "height": 360,
    }
    return {"data": [*cursors, *data], "layout": layout}
