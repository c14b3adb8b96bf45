"""What stands where a unit may: a known unit, one that is not understood, or a mere remark."""

import re
from collections.abc import Mapping
from functools import lru_cache

from cm_core.config.units import UNKNOWN, Unit, parse_sensitivity, parse_unit, unit_key
from cm_core.readers.problems import Unsettled

_REMARK = re.compile(
    r"""(?ix)(?<![^\s,;_-])(?:
      # A band, a period or a range.
        (?:\d[\d.,]*\s*(?:k?hz)?\s*(?:[-–…]|to)\s*)?[<>]?\d[\d.,]*[\s-]*(?:k?hz|min\w*|s|sec|h)
      | ±\s*\d+\s*g
      # A direction or a place.
      | [xyzhart]|axis|dir\w*|ax(?:ial)?|radial|tangential|hor(?:iz\w*)?|vert\w*|lateral|fore|aft
      | n?de|n?ds|fe|[hil][sm]s|top|bottom|left|right|front|rear|side|end|(?:up|down)wind|[io]n|out
      | (?:in|out)(?:put|board|er)|(?:non)?drive|main|gear\w*|gen(?:erator)?|rotor|shaft|bearing
      | planet\w*|stage|tower|nacelle|hub|motor|grid|sensor|ch(?:annel)?|turbine
      # A statistic, a state of processing, or the quantity itself.
      | avg|average\w*|mean|median|min(?:imum)?|max(?:imum)?|std|rms|peak|pk|overall|total|net
      | raw|(?:un)?filtered|scaled|calibrated|measured|actual|active|new|old|data|signal|value
      | acc(?:el\w*)?|vib\w*|amplitude|waveform|speed|power|time|samples?|index|ticks
      # No unit.
      | none|null|nan|n/?a|unknown|undefined|eu|units?|a\.u\.|arb\w*\.?|si|metric
    )(?![^\s,;_-])"""
)
_SIGN_OF_A_UNIT = re.compile(r"[/^²³°µμ√\ufffd]")
_ONE_WORD = re.compile(r"(?i)[^\W\d]+[?.]?(,? (rms|peak|pk|avg|mean))?")


@lru_cache(maxsize=1024)
def stated_unit(text: str) -> Unit | None:
    """The unit in `text`, of the quantity UNKNOWN if it is not understood. None for a remark."""
    if unit := parse_unit(text):
        return unit
    text = text.strip(' []()"')
    rest = _REMARK.sub(" ", text).strip(" ,;_-")
    if not rest or parse_sensitivity(rest):
        return None
    if unit := parse_unit(rest):
        return unit if len(rest) > 1 or rest == "g" else None
    words = map(parse_unit, re.findall(r"[^\W\d_]{2,}|(?<![^\W\d])g\b", rest))
    is_unit = _SIGN_OF_A_UNIT.search(rest) or _ONE_WORD.fullmatch(text) or any(words)
    return Unit(UNKNOWN, 1.0, text) if is_unit else None


def understood(unit: Unit | None, spellings: Mapping[str, str], of: str) -> Unit | None:
    """The unit, as the source's `unit_spellings` explain it. One that stays unknown is refused."""
    if unit is None:
        return None
    for spelling, meaning in spellings.items():
        if unit_key(spelling) == unit_key(unit.text):
            return parse_unit(meaning)
    if unit.quantity == UNKNOWN:
        cause = f"{of} has the unit {unit.text!r}, which windcm does not know"
        raise Unsettled(cause, "unit_spellings", f"to say which unit {unit.text!r} stands for")
    return unit
