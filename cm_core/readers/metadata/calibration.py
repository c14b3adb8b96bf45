"""From a file's numbers to m/s², and the refusal of whatever is not acceleration."""

import math
import re
from collections.abc import Sequence

import numpy as np

from cm_core.config.sources import Channel, Source
from cm_core.config.units import Sensitivity, Unit, parse_sensitivity, parse_unit
from cm_core.errors import ReadError
from cm_core.readers.contents import FEWEST_SAMPLES, Samples
from cm_core.readers.metadata.facts import DECIMAL, Facts, amount, role_of, stated_scale
from cm_core.readers.metadata.names import entry_key
from cm_core.readers.problems import Unsettled, cut_short
from cm_core.readers.text.numbers import SMALLEST_MARK, are_readings, look_like_marks, to_number

_RAW = ("voltage", "counts", "full scale")
# A calibration sheet and the nominal value in a file differ by less than this.
_SENSITIVITY_TOLERANCE = 0.2
# Accelerometers on drivetrains end at 50 to 80 g either way.
_BEYOND_ANY_SENSOR_MS2 = 2000
_EXAMPLES = {"voltage": "100 mV/g", "counts": "4096 counts/g", "full scale": "50 g/FS"}
_TELLING_WORDS = {
    "a spectrum": re.compile(r"spectr(um|a)|spektrum|psd|fft"),
    "a statistic": re.compile("statistics"),
    "velocity": re.compile(r"vel|velocity|velocidad|(schwing)?geschwindigkeit"),
    "displacement": re.compile(r"disp|displacement"),
    "sound from a microphone": re.compile(r"mic|microphone|mikrofon|sound"),
}


def check_quantity(name: str, unit: Unit | None, description: str = "") -> None:
    """Refuse a series whose unit, name or description shows that it is not acceleration."""
    quantity = None
    if unit and unit.quantity not in ("acceleration", *_RAW):
        quantity = f"{unit.quantity} (in {unit.text})"
    words = re.findall(r"[^\W\d_]+", f"{name} {description}".casefold())
    for meaning, pattern in _TELLING_WORDS.items():
        # A spectrum may be in g. Otherwise the unit outweighs the name.
        settled = unit and unit.quantity == "acceleration" and meaning != "a spectrum"
        if not quantity and not settled and any(map(pattern.fullmatch, words)):
            quantity = meaning
    if quantity:
        raise ReadError(f"{name} is {quantity}, not acceleration; export the acceleration waveform")


def check_samples(samples: Samples, name: str, own_marks: Sequence[str]) -> None:
    """Refuse a stub, a recording with holes, and magnitudes."""
    if len(samples) < FEWEST_SAMPLES:
        raise cut_short(f"{name} has only {len(samples)} samples")
    if not (finite := np.isfinite(samples)).all():
        raise ReadError(
            f"{name} has {(~finite).sum():,} missing samples (empty, NaN or infinite), the first "
            f"being sample {finite.argmin() + 1:,}; they are never filled, so export it again"
        )
    if (at := _first_mark(samples, own_marks)) is not None:
        raise ReadError(
            f"{name} has {samples[at]:g} for sample {at + 1:,}, a logger's mark "
            "for a missing one; they are never filled, so export it again"
        )
    if _are_magnitudes(samples):
        raise ReadError(
            f"{name} is never negative and crowds near zero, so it is a spectrum or an envelope, "
            "not acceleration; export the time signal"
        )


def _first_mark(samples: Samples, own_marks: Sequence[str]) -> int | None:
    """In counts, such a number can be a sample, but not one so far from all the others."""
    ends = np.array([samples.min(), samples.max()])
    marks = [x for text in own_marks if (x := to_number(text)) is not None]
    if (
        max(-ends[0], ends[1]) > SMALLEST_MARK
        and (look_like_marks(ends) | ~are_readings(ends)).any()
    ):
        suspects = np.unique(samples[look_like_marks(samples) | ~are_readings(samples)])
        others = np.abs(samples[~np.isin(samples, suspects)])
        marks += [x for x in suspects if others.size and abs(x) > 10 * others.max()]
    return next(iter(np.flatnonzero(np.isin(samples, marks)).tolist()), None) if marks else None


def _are_magnitudes(samples: Samples) -> bool:
    """Vibration swings both ways about its offset. A dead sensor has only a few values."""
    if len(samples) < 128 or (low := samples.min()) < 0:
        return False
    some = samples[:: len(samples) // 4096 + 1]
    middle = np.median(some)
    is_lopsided = low < 0.25 * middle and middle < 0.35 * samples.max()
    return bool(is_lopsided and len(np.unique(some)) > 64)


def scaled(
    to_ms2: float, samples: Samples, facts: Facts, source: Source, channel: Channel | None
) -> float:
    """`to_ms2` times the factor that `scale` names. One that no key names is refused."""
    if isinstance(name := source.scale, str):
        if (key := entry_key(facts, [name])) is None:
            raise Unsettled(f"it has no entry or column {name!r}", "scale", verb="correct")
        if not (factor := amount(key, facts[key], facts.get(DECIMAL))[0]):
            raise ReadError(f"its {key!r} is {facts[key]!r}, which is no factor")
        return to_ms2 * factor
    key = None if source.scale else stated_scale(facts)
    if not (key or source.scale) and np.ptp(samples) * to_ms2 > _BEYOND_ANY_SENSOR_MS2:
        # Then a fraction of any name may be what makes them smaller.
        fractions = (x for x in facts if not role_of(x) and re.match(r"0?[.,]0|\d\S*e-", facts[x]))
        key = next(fractions, None)
    is_raw = key and not (samples % 1).any()
    # Fractions beside a gain, or in a format that applies its own scale, have been scaled.
    is_open = is_raw or (key and DECIMAL in facts and "gain" not in key.casefold())
    if key and is_open and not (source.sensitivity or (channel and channel.sensitivity)):
        cause = f"its {key!r} of {facts[key]} may not have been applied to its samples"
        advice = f"to {key!r} or to 1, or give the sensitivity of its counts"
        raise Unsettled(cause, "scale", advice)
    return to_ms2


def scale_to_ms2(
    name: str,
    stated: Unit | None,
    sensitivities: Sequence[Sensitivity],
    facts: Facts,
    source: Source,
    channel: Channel | None = None,
) -> float:
    """The factor from the file's numbers to m/s². What is declared must agree with the file."""
    factor = source.scale if isinstance(source.scale, float) else 1.0
    return factor * _unit_in_ms2(name, stated, sensitivities, facts, source, channel)


def _unit_in_ms2(
    name: str,
    stated: Unit | None,
    sensitivities: Sequence[Sensitivity],
    facts: Facts,
    source: Source,
    channel: Channel | None,
) -> float:
    declared = parse_unit((channel and channel.unit) or source.unit or "")
    written = (channel and channel.sensitivity) or source.sensitivity
    if channel and channel.unit and declared and declared.quantity == "acceleration":
        written = channel.sensitivity
    if stated and stated.quantity == "full scale":
        return _full_scale(written, facts)
    if stated and declared and not _agree(stated, declared):
        cause = f"{name} has the unit {stated.text} in the file, not {declared.text}"
        advice = "and give a sensitivity" if stated.quantity in _RAW and not written else ""
        raise Unsettled(cause, "unit", advice, "correct or remove")
    unit = stated or declared
    sensitivity = parse_sensitivity(written or "")
    if unit is None and written and sensitivity and sensitivity.quantity == "counts":
        return sensitivity.ms2_per_unit
    if unit is None:
        choices = "to V or mV" if written else "to g, mg, m/s2, V or mV"
        raise Unsettled(f"no unit: the file does not state one for {name}", "unit", choices)
    if unit.quantity == "acceleration":
        if written:
            raise Unsettled(f"{name} is in {unit.text} already", "sensitivity", verb="remove")
        return unit.factor
    in_file = [each for each in sensitivities if each.quantity == unit.quantity]
    sensitivity = _agreed_sensitivity(name, sensitivity, list(dict.fromkeys(in_file)))
    if sensitivity is None or sensitivity.quantity != unit.quantity:
        cause = f"{name} is in {unit.text}, which needs the sensor's sensitivity"
        raise Unsettled(cause, "sensitivity", f"as in {_EXAMPLES[unit.quantity]}")
    return unit.factor * sensitivity.ms2_per_unit


def assumed_in_scale(stated: Unit | None, sensitivities: Sequence[Sensitivity]) -> set[str]:
    """The setting without which a file's numbers could not be turned into m/s², if any."""
    if sensitivities or (stated and stated.quantity == "acceleration"):
        return set()
    return {"sensitivity" if stated else "unit"}


def _agreed_sensitivity(
    name: str, declared: Sensitivity | None, stated: Sequence[Sensitivity]
) -> Sensitivity | None:
    """`stated` are those in the file that may be this series'."""
    if declared is None and len(stated) > 1:
        cause = f"it lists several sensitivities without saying which is that of {name}"
        raise Unsettled(cause, "sensitivity", "for each of its channels")
    if declared is None:
        return stated[0] if stated else None
    ratios = [each.ms2_per_unit / declared.ms2_per_unit for each in stated]
    if ratios and all(abs(ratio - 1) > _SENSITIVITY_TOLERANCE for ratio in ratios):
        cause = f"the sensitivity in the file would make {name} {ratios[0]:.3g} times as large"
        raise Unsettled(cause, "sensitivity", verb="correct or remove")
    return declared


def _agree(stated: Unit, declared: Unit) -> bool:
    return stated.quantity == declared.quantity and math.isclose(stated.factor, declared.factor)


def _full_scale(written: str | None, facts: Facts) -> float:
    sensitivity = parse_sensitivity(written or "")
    if sensitivity and sensitivity.quantity == "full scale":
        return sensitivity.ms2_per_unit
    if sensitivity and sensitivity.quantity == "counts" and "full scale counts" in facts:
        return sensitivity.ms2_per_unit * float(facts["full scale counts"])
    raise Unsettled(
        "a WAV file has no unit, only shares of its full scale",
        "sensitivity",
        f"to the acceleration at full scale, as in {_EXAMPLES['full scale']}",
    )
