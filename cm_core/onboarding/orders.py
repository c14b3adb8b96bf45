"""The table of a drivetrain's orders, and those that its recordings are too short to show."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

from cm_core.config.fleet import Fleet, TurbineType
from cm_core.diagnosis.constants import HARMONICS, LEAST_IMPACTS
from cm_core.diagnosis.kinds import fault_orders
from cm_core.drivetrain.orders import LEAST_TURNS, SIDEBAND_BINS, Gearing
from cm_core.onboarding.preview import Preview


def describe_orders(fleet: Fleet, previews: Sequence[Preview]) -> Iterator[str]:
    """Lines of text, for each turbine type that has a drivetrain."""
    for name, kind in fleet.turbine_types.items():
        if kind.drivetrain is None:
            continue
        turbines = fleet.turbines_of(name)
        rpm = max((p.top_rpm.get(each, 0) for p in previews for each in turbines), default=0)
        durations_s = {
            channel: seconds
            for preview in previews
            for (turbine, channel), seconds in preview.durations_s.items()
            if turbine in turbines
        }
        yield f"\ndrivetrain of {name}, in orders of the shaft {kind.drivetrain.rpm_of}"
        yield from _table(kind, rpm)
        if not (rpm and durations_s):
            yield "  With recordings and a speed, check also says what they are too short to show."
        elif warnings := list(_too_short(kind, rpm / 60, durations_s)):
            yield f"  Too short to tell, even at {rpm:.5g} rpm:"
            yield from (f"    {warning}" for warning in warnings)


def _table(kind: TurbineType, rpm: float) -> Iterator[str]:
    gearing = Gearing.of(kind.drivetrain)
    rows = [(f"shaft {name}", order, "") for name, order in gearing.shafts.items()]
    rows += [(f"mesh of {name}", mesh.order, "") for name, mesh in gearing.meshes.items()]
    rows += [
        (f"{name} {fault}", order * part.speed_ratio, f"{order:.4g}")
        for name, part in kind.components.items()
        for fault, order in fault_orders(part).items()
    ]
    width, heading = max(len(row[0]) for row in rows), f"Hz at {rpm:.5g} rpm" if rpm else ""
    yield f"  {'':{width}} {'order':>10} {heading:>18} {'of own shaft':>13}"
    for label, order, own in rows:
        hertz = f"{order * rpm / 60:.4g}" if rpm else ""
        yield f"  {label:{width}} {order:10.5g} {hertz:>18} {own:>13}".rstrip()


def _too_short(kind: TurbineType, hz: float, durations_s: dict[str, float]) -> Iterator[str]:
    for name, part in kind.components.items():
        seconds = max(durations_s.get(channel, 0) for channel in part.channels)
        for what, turns in _needs(kind, name, seconds * hz) if seconds else ():
            if turns == math.inf:
                yield f"{name}: {what} is not possible, as their orders are the same"
            elif turns > seconds * hz:
                yield f"{name}: {what} takes {turns / hz:.3g} s, and a recording has {seconds:.3g}"


def _needs(kind: TurbineType, name: str, turns: float) -> Iterator[tuple[str, float]]:
    """What there is to see of a component, and how many turns of the reported shaft each takes."""
    part, gearing = kind.components[name], Gearing.of(kind.drivetrain)
    own = {fault: order * part.speed_ratio for fault, order in fault_orders(part).items()}
    yield from ((f"naming {fault}", LEAST_IMPACTS / order) for fault, order in own.items())
    if part.planet_of and kind.drivetrain:
        carrier = gearing.shafts[kind.drivetrain.stages[part.planet_of].input]
        yield "seeing the carrier's sidebands", SIDEBAND_BINS / carrier
    if part.gear:
        yield "seeing a bad tooth", LEAST_TURNS / max(gearing.meshes[part.gear].wheels)
    seen = {fault: order for fault, order in own.items() if order * turns >= LEAST_IMPACTS}
    rivals = {f"the mesh of {stage}": mesh.order for stage, mesh in gearing.meshes.items()}
    for other, neighbour in kind.components.items():
        if other != name:
            orders = fault_orders(neighbour).items()
            rivals |= {f"{other} {fault}": at * neighbour.speed_ratio for fault, at in orders}
    pairs = list(combinations(seen.items(), 2))
    for fault, order in seen.items():
        harmonic = max(1, round(order / part.speed_ratio))
        nearest = (f"{harmonic} times its shaft", harmonic * part.speed_ratio)
        pairs += [((fault, order), rival) for rival in (nearest, *rivals.items())]
    for (fault, order), (rival, theirs) in pairs:
        # Combs are apart once their last harmonics are a bin apart.
        gap = HARMONICS * abs(order - theirs)
        yield f"telling {fault} from {rival}", 1 / gap if gap > 1e-9 else math.inf
