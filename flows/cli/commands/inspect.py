"""`windcm inspect`: one recording's indicators and fault, without a fleet file."""

import json
import math
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from cm_core.drivetrain import LARGEST_TOLERANCE
from cm_core.errors import ConfigError
from flows.terminal import JsonOption, messages, say


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording.")],
    as_json: JsonOption = False,
    sample_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="If the file does not state it.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="U", help="g, mg, m/s2, V, mV or counts.")
    ] = None,
    sensitivity: Annotated[
        str | None, typer.Option(metavar="S", help="For volts or counts: '100 mV/g', say.")
    ] = None,
    channel: Annotated[
        str | None, typer.Option(metavar="C", help="A name, or a column counted from 0.")
    ] = None,
    rpm: Annotated[
        float | None, typer.Option("--rpm", metavar="RPM", help="The speed of the bearing's shaft.")
    ] = None,
    orders: Annotated[
        str | None,
        typer.Option(
            metavar="PART=ORDER,…",
            help="Impacts per revolution: outer_race=3.58,inner_race=5.42,"
            "rolling_element=4.71,cage=0.40.",
        ),
    ] = None,
    rpm_tolerance: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="How far the speed may be off: 0.1 for 10 %."),
    ] = None,
    mesh_orders: Annotated[
        str | None,
        typer.Option(metavar="ORDER,…", help="The gear meshes, in orders of that shaft: 32,16."),
    ] = None,
    unit_spelling: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT=UNIT", help="What the file means by a unit: 'm/s?=m/s2', say."),
    ] = None,
    record: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="One of several in the file, from 0.")
    ] = None,
    keys: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Any key of a source: first_line=3, say."),
    ] = None,
) -> None:
    """Show one recording's indicators and, given speed and orders, name its fault."""
    if sample_rate is not None and not 0 < sample_rate < math.inf:
        raise ConfigError(f"--sample-rate: {sample_rate:g} is no rate; give a number above 0")
    if rpm is not None and not 0 <= rpm < math.inf:
        raise ConfigError(f"--rpm: {rpm:g} is no speed; give a number of 0 or more")
    if rpm_tolerance is not None and not 0 <= rpm_tolerance <= LARGEST_TOLERANCE:
        raise ConfigError(
            f"--rpm-tolerance: give a share from 0 to {LARGEST_TOLERANCE}, such as 0.1 for 10 %, "
            f"not {rpm_tolerance:g}"
        )
    fault_orders = {} if orders is None else _parse_orders(orders)
    meshes = [] if mesh_orders is None else _parse_meshes(mesh_orders)

    from cm_core.diagnosis.naming import speed_and_diagnosis
    from cm_core.indicators import compute_indicators
    from cm_core.readers.recording import read_channels
    from flows.runtime.compiling import compile_once

    recording = read_channels(
        file,
        sample_rate_hz=sample_rate,
        unit=unit,
        channel=channel,
        sensitivity=sensitivity,
        unit_spellings=dict(text.rpartition("=")[::2] for text in unit_spelling or ()),
        record=record or 0,
        keys=dict(map(_parse_key, keys or ())),
    )
    if recording.passed_over:
        messages.print(f"Passed over: {'; '.join(recording.passed_over[:12])}", markup=False)
    if record is None and recording.records > 1:
        messages.print(f"This is the first of {recording.records:,} recordings; see --record.")
    ((name, waveform),) = recording.waveforms.items()
    rpm = recording.rpm if rpm is None else rpm
    compile_once()
    speed, diagnosis = speed_and_diagnosis(waveform, rpm, fault_orders, rpm_tolerance, meshes)
    indicators = compute_indicators(waveform, shaft_rpm=rpm)
    found: dict[str, Any] = {
        "file": str(file),
        "records": recording.records,
        "channel": name,
        "sample_rate_hz": waveform.sample_rate_hz,
        "samples": waveform.samples.size,
        "rpm": rpm,
        "indicators": indicators.values,
        "null_reasons": indicators.reasons,
    }
    if speed:
        found["speed"] = {
            "rpm": speed.rpm,
            "source": speed.source,
            "variation": speed.drift and speed.drift.variation,
            "note": speed.note,
        }
    if fault_orders:
        found |= {"fault": diagnosis.fault, "diagnosis": diagnosis.to_dict()}
    if as_json:
        print(json.dumps(found, indent=2, allow_nan=False))
    else:
        _print_indicators(found)
        _print_speed(found)
        _print_diagnosis(found)


def _parse_key(text: str) -> tuple[str, object]:
    """The value is written as in a fleet file. What is no YAML, such as a lone comma, is a text."""
    import yaml

    key, sign, value = text.partition("=")
    if not sign:
        raise ConfigError(f"--set: write {text!r} as KEY=VALUE, as in first_line=3")
    with suppress(yaml.YAMLError):
        return key.strip(), yaml.safe_load(value) if len(value) > 1 or value.isdecimal() else value
    return key.strip(), value


def _parse_orders(text: str) -> dict[str, float]:
    from cm_core.config.text import suggest
    from cm_core.diagnosis.kinds import LINE_KINDS

    parts = list(LINE_KINDS)
    orders: dict[str, float] = {}
    for item in text.strip(", ").split(","):
        part, _, number = (piece.strip() for piece in item.partition("="))
        if part not in parts:
            raise ConfigError(f"--orders: {part!r} is no part of a bearing; {suggest(part, parts)}")
        if part in orders:
            raise ConfigError(f"--orders: {part} is given twice; give it once")
        orders[part] = _order(number, f"--orders: {part} needs a number above 0, as in {part}=3.58")
    return orders


def _parse_meshes(text: str) -> list[float]:
    problem = "--mesh-orders: give numbers above 0 with commas between them, as in 32,16"
    return [_order(item, problem) for item in text.strip(", ").split(",")]


def _order(text: str, problem: str) -> float:
    with suppress(ValueError):
        if 0 < (order := float(text)) < math.inf:
            return order
    raise ConfigError(problem)


def _print_indicators(found: dict[str, Any]) -> None:
    from cm_core.indicators import GROUPS, INDICATORS, names_in

    rate_hz, samples = found["sample_rate_hz"], found["samples"]
    speed = "speed unknown" if found["rpm"] is None else f"{found['rpm']:g} rpm"
    say(f"{found['file']}, channel {found['channel']}")
    say(f"{samples:,} samples at {rate_hz:,g} Hz ({samples / rate_hz:.3g} s), {speed}")
    width = max(map(len, INDICATORS))
    for group in GROUPS:
        say(f"\n{group}", "bold")
        for name in names_in(group):
            if (value := found["indicators"][name]) is None:
                say(f"  {name:{width}} {'none':>11} ({found['null_reasons'][name]})")
            else:
                say(f"  {name:{width}} {value:11.6g} {INDICATORS[name].unit}".rstrip())


def _print_speed(found: dict[str, Any]) -> None:
    speed = found.get("speed")
    if not speed or not (speed["source"] != "reported" or speed["note"] or speed["variation"]):
        return
    source = "as reported" if speed["source"] == "reported" else f"from the {speed['source']}"
    say(f"\nSpeed: {speed['rpm']:.5g} rpm, {source}", "bold")
    if speed["variation"]:
        say(f"  It changes by {100 * speed['variation']:.1f} % during the recording.")
    if speed["note"]:
        say(f"  Note: {speed['note']}.")


def _print_diagnosis(found: dict[str, Any]) -> None:
    if "diagnosis" not in found:
        say("\nTo name a fault, add --orders" + (" and --rpm." if found["rpm"] is None else "."))
        return
    diagnosis = found["diagnosis"]
    say(f"\nFault: {diagnosis['fault'] or 'none named'}", "bold")
    say(f"  Why: {diagnosis['reason']}" + ("; add --rpm." if found["rpm"] is None else "."))
    if evidence := diagnosis["evidence"]:
        strengths = (f"{part} {value:.1f}" for part, value in diagnosis["strengths"].items())
        say(f"  Strengths: {', '.join(strengths)}")
        low, high = evidence["band_hz"]
        say(f"  Envelope lines of {evidence['candidate']} in {low:.0f}–{high:.0f} Hz:")
        say(f"  {'harmonic':>10}{'sideband':>10}{'order':>10}{'Hz':>10}{'strength':>10}")
        row = "  {harmonic:10d}{side:>10}{order:10.2f}{frequency_hz:10.1f}{strength:10.1f}"
        for line in evidence["lines"]:
            say(row.format(**line, side=f"{line['sideband']:+d}" if line["sideband"] else ""))
