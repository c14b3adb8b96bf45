"""What a header block or a file's properties state: rate, unit, sensitivity, speed and length."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from cm_core.config.layout import LayoutKeys
from cm_core.config.sources import SLOWEST_RATE_HZ
from cm_core.config.text import name_key, suggest
from cm_core.config.units import UNKNOWN, Sensitivity, Unit, parse_sensitivity, parse_unit
from cm_core.errors import ReadError
from cm_core.readers.metadata.names import CHANNEL_HEADINGS, TURBINE_ENTRIES, entry_key
from cm_core.readers.problems import Unsettled
from cm_core.readers.text.headings import bare_key, columns_named, heading_unit, split_heading
from cm_core.readers.text.numbers import is_number, is_reading, read_number
from cm_core.readers.text.stated_units import stated_unit

Facts = Mapping[str, str]

DECIMAL = "decimal mark"
"""The fact that a reader of text adds: the mark that the file's samples are written with."""

_RATE = re.compile(
    r"fs|sr|s?rate|fsample|(sampl(e|ing)|samp|scan|acquisition)(rate|freq(uency)?)"
    r"|sampledat|samplesper(sec|second)|abtast(rate|frequenz)|frecuenciademuestreo"
    r"|fréquenced.échantillonnage"
)
_INTERVAL = re.compile(
    r"dt|delta[tx]|(sampl(e|ing)|time)(interval|period|step)|wfincrement|sampl(e|ing)time"
)
_UNIT = re.compile(
    r"(ch(annel)?\d*)?((y|vert(ical)?|value)(axis)?|ordinate|signal|data|samples?|eng|engineering"
    r"|physical|measurement|amplitude|vib(ration)?|acc(el)?(eration)?)?"
    r"(units?(label|ofmeasure(ment)?)?\d*|uom|einheit|unidad|unit[éà])"
)
_OTHER_UNIT = re.compile(r"(?!.*(wind|range|length|height|distance|supply|bias)).*units?|eu")
_AXIS_UNIT = re.compile(r"((x|hori?z(ontal)?|time)(axis)?|abscissa)units?(label)?|zeiteinheit")
_SPEED = re.compile(
    r"(shaft|rotor|generator|gen|rotation(al)?|running|turning|sample|machine|measured|tacho?)?"
    r"(speed|rpm)|drehzahl|x\d+rpm"
)
_POWER = re.compile(r"(active)?power|leistung")
_LENGTH = re.compile(r"(n|num|no\.?of|numberof|total)?(samples|points)|samplecount|recordlength")
_SENSITIVITY = re.compile(r"(?i)(?:sensor.?)?sensitivity[\s_(\[]*(.*?)[)\]]?")
_QUANTITY = re.compile(r"(data|signal|measurement|function|sensor)?(type|quantity|domain)")
_SCALE = re.compile(
    r"((y|data|value|cal(ibration)?|conversion)?(scal(e|ing)(factor)?|factor|multiplier)|gain)"
    r"|exponent|skalierung|faktor"
)
_ROWS = re.compile(r"(n|num|no\.?of|numberof|total)?(rows|records)|(row|record)count")
OF_RECORDING = "start|recording|measurement|acquisition|trigger"
START = re.compile(
    rf"({OF_RECORDING})?(date(and|/)?time|timestamp|time|date)(utc)?"
    r"|start|(started|recorded|acquired|measured|captured)(at)?|ts|t0|datum|zeit|uhrzeit"
)
ZONE = re.compile(r"(timezone|tz)(offset|id|name)?|(utc|gmt)offset|offset(from|to)?utc|zeitzone")
_ROLES = {
    **{"sample rate": _RATE, "sample interval": _INTERVAL, "unit": _UNIT, "scale": _SCALE},
    **{"unit of the axis": _AXIS_UNIT, "speed": _SPEED, "power": _POWER, "samples": _LENGTH},
    **{"rows": _ROWS, "time": START, "zone": ZONE, "quantity": _QUANTITY},
    "sensitivity": _SENSITIVITY,
    "turbine": re.compile("|".join(map(name_key, TURBINE_ENTRIES))),
    "channel": re.compile("|".join(CHANNEL_HEADINGS)),
}
SETTINGS = ("sample rate", "sample interval", "unit", "scale", "sensitivity", "zone")
"""The roles of the entries that change what the numbers below them mean."""
_ALL_TIMES = re.compile(
    r"(?i)\b(?:all time(?:stamp)?s|time(?:stamp)?s (?:are|in))(?: are| in)* (.+)"
)
_TITLE = re.compile(r"(?i)(velocity|displacement|microphone) (waveform|signal|time|record)")
_ENTRY = re.compile(r"([^\W\d][^:=\t;,|]*?)\s*[:=\t;,|][\s;,|]*(.+)")
_NEXT_ENTRY = re.compile(
    r"(?:[,;|\t]\s*|\s{2,}|(?<=[\dz])\s(?=\w+=|Time:))(?=[^\W\d][\w ()\[\]/]*[:=])"
)
_SPACED_ENTRY = re.compile(r"([^\W\d]\D*?)\s+(\d.*)")
_AMOUNT = re.compile(r"([-+]?(?:\d[\d.,' ]*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\t;,]*)")


@dataclass(frozen=True)
class Rate:
    """A sample rate, the share by which it may be off, and what shows it."""

    hz: float
    doubt: float = 0.0
    evidence: str = "its header"


def header_facts(lines: Iterable[str]) -> dict[str, str]:
    """The entries of a logger's header block, written as `key: value`, `key=value` or in cells."""
    facts: dict[str, str] = {}
    seen: Counter[str] = Counter()
    texts = [line.replace('"', "").strip("#%/*! \t;,|") for line in lines]
    for key, value in (*_columns_of_entries(texts), *(pair for t in texts for pair in _in_line(t))):
        # A header may describe one channel or section after another under the same keys.
        seen[key] += 1
        facts[f"{key} ({seen[key]})" if seen[key] > 1 else key] = value
    return facts


def without_repeat(key: str) -> str:
    return re.sub(r" \(\d+\)$", "", key)


def is_rate_or_unit(key: str) -> bool:
    return bool(_fitting(key, _RATE) or _fitting(key, _UNIT))


@lru_cache(maxsize=4096)
def role_of(key: str) -> str | None:
    """What an entry of this name states, if it is known."""
    return next((role for role, names in _ROLES.items() if _fitting(key, names)), None)


def as_declared(facts: Facts, keys: LayoutKeys, units: Mapping[str, str]) -> dict[str, str]:
    """The entries without those that are ignored. One under `header` outweighs any of its role."""
    names, declared = list(facts), {}
    for name, place in keys.header.items():
        if (key := entry_key(facts, [place if isinstance(place, str) else name])) is None:
            cause = f"it has no entry {place!r}" if isinstance(place, str) else "it has no lines"
            raise Unsettled(f"{cause} ({suggest(name, names)})", f"header.{name}", verb="correct")
        unit = split_heading(key)[1] if key != name else None
        text = unit.text if unit else units.get(name.replace("power", "power_kw"))
        declared[f"{name} [{text}]" if text else name] = facts[key]
    roles = set(map(role_of, declared)) - {None}
    ignored = {names[at] for x in keys.ignore for at in columns_named(str(x), names)}
    return declared | {
        k: x for k, x in facts.items() if k not in ignored and role_of(k) not in roles
    }


def stated_scale(facts: Facts) -> str | None:
    """The key of a factor other than 1."""
    keys = (key for key in facts if role_of(key) == "scale")
    return next(
        (k for k in keys if amount(k, facts[k], facts.get(DECIMAL))[0] not in (None, 1)), None
    )


def stated_rate(facts: Facts) -> Rate | None:
    """The sample rate, from a rate or else from the time between samples."""
    rates = list(_rates(facts)) or list(_rates_from_intervals(facts))
    if any(abs(rate.hz / rates[0].hz - 1) > 1e-3 for rate in rates):
        both = " and ".join(f"{rate.hz:g} Hz in {rate.evidence}" for rate in rates)
        raise ReadError(f"it states more than one sample rate: {both}; export one rate a file")
    return rates[0] if rates else None


def stated_units(facts: Facts) -> list[Unit]:
    """The units that the entries list, in their order, without that of the time."""

    def listed(keys: re.Pattern[str], *without: str) -> list[Unit]:
        cells = (cell for _, text in entries(facts, keys) for cell in re.split(r"[\t;,]", text))
        return [
            unit for unit in map(_unit_in_words, cells) if unit and unit.quantity not in without
        ]

    # Under a less usual key, an unknown word may as well be the name of a machine.
    return listed(_UNIT, "time") or listed(_OTHER_UNIT, "time", UNKNOWN)


def stated_axis_unit(facts: Facts) -> Unit | None:
    """The unit of the times, or of a spectrum's frequencies. `X unit: g` is that of a sensor."""
    units = (_unit_in_words(re.split(r"[\t;,]", text)[0]) for _, text in entries(facts, _AXIS_UNIT))
    return next((unit for unit in units if unit and unit.quantity in ("time", "frequency")), None)


def stated_rpm(facts: Facts) -> float | None:
    """The speed, if exactly one is given and is known to be a speed of rotation."""
    speeds = set()
    for key, text in entries(facts, _SPEED):
        value, unit = amount(key, text, facts.get(DECIMAL))
        factor = rpm_factor(unit) if unit or "rpm" in key.casefold() else None
        if value is not None and value >= 0 and factor:
            speeds.add(value * factor)
    return speeds.pop() if len(speeds) == 1 else None


def power_factor(unit: Unit | None) -> float | None:
    """What turns a power into kW. None if the unit is not one of power."""
    if unit is None:
        return 1.0
    return unit.factor if unit.quantity == "power" else None


def rpm_factor(unit: Unit | None) -> float | None:
    """What turns a speed into rpm. None if the unit is not one of rotation."""
    if unit is None:
        return 1.0
    return {"speed": unit.factor, "frequency": 60 * unit.factor}.get(unit.quantity)


def stated_power_kw(facts: Facts) -> float | None:
    """The power, if exactly one is given."""
    powers = set()
    for key, text in entries(facts, _POWER):
        value, unit = amount(key, text, facts.get(DECIMAL))
        if value is not None and is_reading(value) and unit and unit.quantity == "power":
            powers.add(value * unit.factor)
    return powers.pop() if len(powers) == 1 else None


def stated_count(facts: Facts, of: str = "samples") -> tuple[str, int] | None:
    """The key and the number of the `samples` or the `rows` that the header promises."""
    for key, text in entries(facts, _ROLES[of]):
        if found := re.fullmatch(r"(\d+)(?:[\t;,]+\1)*(?:\s*(?:samples|sp|pts|points))?", text):
            return key, int(found[1])
    return None


def stated_quantity(facts: Facts) -> str:
    """The words in which the file says what it measures."""
    return " ".join(text for _, text in entries(facts, _QUANTITY))


def stated_sensitivities(facts: Facts) -> list[Sensitivity]:
    """Those that the entries list, in their order."""
    written = (
        f"{cell} {found[1].replace('_', ' ')}".strip()
        for key, text in facts.items()
        if (found := _SENSITIVITY.fullmatch(without_repeat(key)))
        for cell in _each_column(text)
    )
    return list(filter(None, (parse_sensitivity(t, facts.get(DECIMAL, ".")) for t in written)))


def entries(facts: Facts, pattern: re.Pattern[str]) -> Iterator[tuple[str, str]]:
    """Those whose key fits the pattern, without its case, spaces, unit or prefix."""
    for key, text in facts.items():
        if leaf := _fitting(key, pattern):
            yield leaf, text


@lru_cache(maxsize=8192)
def _fitting(key: str, pattern: re.Pattern[str]) -> str | None:
    leaf = re.sub(r"^(\w+\.)+(?=\w)", "", key)
    spellings = (name_key(leaf), bare_key(leaf), name_key(re.sub(r"[(\[].*", "", leaf)))
    return leaf if any(map(pattern.fullmatch, spellings)) else None


def amount(key: str, text: str, decimal: str | None = None) -> tuple[float | None, Unit | None]:
    """An entry's number, and its unit from after the number or from the key."""
    cells = text.split(",")
    if len(cells) > 1 and cells[0].strip() == cells[1].strip():  # It is given for each column.
        text = cells[0]
    found = _AMOUNT.match(text.strip())
    if not found:
        return None, None
    value = read_number(found[1].rstrip(", "), decimal)
    after = found[2] or text.strip()[found.end() :].strip("\t;, ")
    unit = _leading_unit(after) or split_heading(key)[1]
    if unit is None or unit.quantity == "full scale":  # The key `fs` is no unit.
        unit = heading_unit(key, after)
    return value, None if unit and unit.quantity == "full scale" else unit


def _leading_unit(text: str) -> Unit | None:
    """A remark in brackets may follow it."""
    return parse_unit(text) or parse_unit(text.partition(" (")[0])


def _unit_in_words(text: str) -> Unit | None:
    """The unit in `g`, `mm/s (velocity)` or `acceleration in m/s^2`."""
    return _leading_unit(text) or split_heading(text)[1] or stated_unit(text)


def _in_line(text: str) -> Iterator[tuple[str, str]]:
    cells = [cell.strip() for cell in text.split(next((x for x in ";\t|" if x in text), ","))]
    later = (x[:1].isalpha() and is_number(y) for x, y in pairwise(cells[2:]))
    is_run = len(cells) > 3 and text[:1].isalpha() and not re.search("[:=]", cells[0])
    if is_run and (cells[0] == cells[2] or any(later)):
        yield from _in_a_run(cells)
        return
    if zone := _ALL_TIMES.search(text):
        yield "time zone", zone[1].strip(" .)")
    for part in map(str.strip, _NEXT_ENTRY.split(text) if re.search("[:=]", text) else [text]):
        if entry := _ENTRY.fullmatch(part) or _SPACED_ENTRY.fullmatch(part):
            yield entry[1].strip(), entry[2].strip()
    if title := _TITLE.search(text):
        yield "quantity", title[0]


def _in_a_run(cells: list[str]) -> Iterator[tuple[str, str]]:
    """Names and values in turn, where a unit may follow a number: `Speed, 1140, RPM, Power, 9`."""
    while len(cells) > 1:
        key, value, unit, after, *_ = *cells, "", ""
        has_unit = is_number(value) and not is_number(after) and (parse_unit(unit) or len(unit) < 3)
        yield key, f"{value} {unit}".strip() if has_unit else value
        cells = cells[3 if has_unit else 2 :]


def _columns_of_entries(texts: list[str]) -> Iterator[tuple[str, str]]:
    """A row of keys above a row of their values."""
    for above, below, third in zip(texts, texts[1:], [*texts[2:], ""], strict=False):
        mark = max(";\t,", key=above.count)
        keys, values = above.split(mark), below.split(mark)
        is_keys = len(keys) == len(values) > 1 and not re.search(r"[\d:=]", above)
        is_keys = is_keys and len(set(keys)) == len(keys)
        is_table = third[:1].isdigit() and third.count(mark) == below.count(mark)  # Of events, say.
        if (
            is_keys
            and not is_table
            and (any(map(is_rate_or_unit, keys[1:])) or values[0][:1].isdigit())
        ):
            yield from zip(map(str.strip, keys), map(str.strip, values), strict=True)


def _each_column(text: str) -> list[str]:
    """The values of an entry that gives one for each column, or else its one value."""
    cells = [cell.strip() for cell in re.split(r"[\t;]", text) if cell.strip()]
    return cells if all(cell[0].isdigit() for cell in cells) else [text]


def _rates(facts: Facts) -> Iterator[Rate]:
    given = ((key, cell) for key, text in entries(facts, _RATE) for cell in _each_column(text))
    for key, text in given:
        value, unit = amount(key, text, facts.get(DECIMAL))
        if unit and unit.quantity == "a count for each revolution":
            raise ReadError(f"its {key!r} is {text}, so it is sampled by angle; export it by time")
        factor = unit.factor if unit else 1.0
        # No accelerometer is sampled at 25.6 Hz or at 25,600 kHz.
        if either_way := re.match(r"(\d{1,3})[.,](\d{3})(?![\d.,eE])", text):
            fraction = float(".".join(either_way.groups()))
            if factor > 1 or fraction < SLOWEST_RATE_HZ:
                value = fraction if factor > 1 else float("".join(either_way.groups()))
        # A plain `rate` may be the shaft's, which is never this fast.
        if value and value > (500 if bare_key(key) == "rate" else 0) / factor:
            yield Rate(value * factor, evidence=f"its {key!r}")


def _rates_from_intervals(facts: Facts) -> Iterator[Rate]:
    given = ((key, x) for key, text in entries(facts, _INTERVAL) for x in _each_column(text))
    for key, text in given:
        value, unit = amount(key, text, "," if re.match(r"\d+,\d", text) else None)
        unit = unit if unit and unit.quantity != UNKNOWN else stated_axis_unit(facts)
        if unit and unit.quantity != "time":
            continue
        step_s = (value or 0) * (unit.factor if unit else 1.0)
        # A longer interval is one between recordings, or is in a unit that is not given.
        # A sampling time may be the length of the recording.
        longest = 0.01 if bare_key(without_repeat(key)).endswith("time") else 0.5
        if 0 < step_s <= (longest if unit else 0.002):
            doubt = _rounding(text)
            yield Rate(_roundest(1 / step_s, doubt), min(doubt, 0.05), f"its {key!r}")


def _rounding(text: str) -> float:
    """Half of the last digit, as a share of the number."""
    digits = re.sub(r"\D", "", re.split(r"[^\d.,]", text.strip())[0]).lstrip("0")
    return 0.5 / int(digits or 1)


def _roundest(hz: float, doubt: float) -> float:
    """A rounded interval stands for a round rate: 3.90625e-05 s is 25,600 Hz, not 25,599.99."""
    for digits in (-2, -1, 0):
        if abs(round(hz, digits) / hz - 1) <= min(max(doubt, 1e-7), 1e-3):
            return round(hz, digits)
    return hz
