"""Units as files and people spell them, and a sensor's sensitivity."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import lru_cache

from cm_core.config.unit_grammar import compose

STANDARD_GRAVITY_MS2 = 9.80665
UNKNOWN = "unknown"
"""The quantity of a unit that is stated and not understood."""


@dataclass(frozen=True)
class Unit:
    """What is measured, and the factor to m/s², V, s, Hz, rpm, kW, m/s or m."""

    quantity: str
    factor: float
    text: str = field(default="", compare=False)


@dataclass(frozen=True)
class Sensitivity:
    """How a raw quantity (voltage, counts or full scale) becomes acceleration."""

    quantity: str
    ms2_per_unit: float


_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "ft": 0.3048}
_PER_SECOND_SQUARED = ("/s2", "/sec2", "/sek2", "/s/s", "/ss", "s-2", "s2", "ps2")
_SPELLINGS: dict[str, dict[str, float]] = {
    "acceleration": {
        "g gs g's gn gravity": STANDARD_GRAVITY_MS2,
        "mg millig milli-g": STANDARD_GRAVITY_MS2 / 1e3,
        "ug": STANDARD_GRAVITY_MS2 / 1e6,
        "gal": 0.01,
        "mss": 1.0,
        **{name + per: size for name, size in _LENGTHS.items() for per in _PER_SECOND_SQUARED},
    },
    "voltage": {"v volt volts": 1.0, "mv mvolt millivolt millivolts": 1e-3, "uv": 1e-6},
    "counts": {"count counts lsb adc": 1.0},
    "full scale": {"fs fullscale": 1.0},
    "velocity": {
        "ips": 0.0254,
        "mms mmps": 1e-3,
        **{f"{name}/s {name}/sec {name}/sek {name}s-1": size for name, size in _LENGTHS.items()},
    },
    "displacement": {"m": 1.0, "mm": 1e-3, "um micron microns": 1e-6, "mil mils": 2.54e-5},
    "an envelope": {"ge gse hdm hdc": 1.0},
    "sound pressure": {"pa pascal": 1.0, "mpa": 1e-3},
    "a level in decibels": {"db dba dbv dbfs dbspl": 1.0},
    "a spectrum": {"g2/hz m/s22/hz m2/s4/hz m2/s3 v2/hz g/hz g/sqrthz g/√hz": 1.0},
    "temperature": {"°c degc °f degf": 1.0},
    "force": {"n": 1.0, "kn": 1e3},
    "time": {
        "s sec secs second seconds": 1.0,
        "ms msec millis millisecond milliseconds": 1e-3,
        "us usec micros microsecond microseconds": 1e-6,
        "ns nanoseconds": 1e-9,
        "min minute minutes": 60.0,
        "h hour hours": 3600.0,
        "d day days": 86400.0,
        "year years": 365.25 * 86400,
    },
    "frequency": {
        "hz 1/s s-1 s/s sa/s sps samples/s samples/sec rps": 1.0,
        "khz ks/s ksa/s ksps ksamples/s": 1e3,
    },
    "speed": {
        "rpm tpm 1/min r/min rev/min u/min min-1 tr/min": 1.0,
        "krpm": 1e3,
        "r/s rev/s rev/sec u/s tr/s": 60.0,
        "rad/s rad/sec": 9.549296585513721,
        "deg/s °/s": 1 / 6,
    },
    "a count for each revolution": {"samples/rev s/rev /rev xrev perrev samplesperrev": 1.0},
    "power": {"w watt watts": 1e-3, "kw kwe kilowatt": 1.0, "mw mwe megawatt": 1e3},
    "apparent or reactive power": {"kva mva kvar mvar": 1.0},
    "energy": {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3},
    "a percentage": {"%": 1.0, "pu": 100.0},
}
_UNITS = {
    spelling: (quantity, factor)
    for quantity, groups in _SPELLINGS.items()
    for group, factor in groups.items()
    for spelling in group.split()
}
_QUALIFIER = re.compile(
    r"(?<=[\s_])(?:(?:0-|p-|pk-)(?:pk?|peak)|pp|eff|ac|dc|avg|mean)\b|(?<=.)(?:rms|peak|pk)\b|â"
)
_PUNCTUATION = re.compile(r"[\s^*·.()\[\]{}_\"]")
_LATIN = str.maketrans("μ−мс", "u-ms")
_SENSITIVITY = re.compile(r"\s*(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)\s*(.+)", re.IGNORECASE)
_MAY_BE_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """The unit that `text` spells, by the table of spellings or else by the grammar."""
    found = _UNITS.get(unit_key(text)) or (len(text) < 60 and compose(_plain(text)))
    return Unit(*found, text.strip(" []()")) if found else None


def unit_key(text: str) -> str:
    """What is left of a unit without its case, its brackets, and words such as rms."""
    return _PUNCTUATION.sub("", _plain(text))


def _plain(text: str) -> str:
    return _QUALIFIER.sub("", unicodedata.normalize("NFKC", text).casefold().translate(_LATIN))


def parse_sensitivity(text: str, decimal: str | None = None) -> Sensitivity | None:
    """Read `100 mV/g`, `10.2 mV/(m/s²)`, `4096 counts/g` or `50 g/FS`, either way up.

    `1,000 mV/g` is read only if the `decimal` mark of its file is known.
    """
    if not (found := _SENSITIVITY.fullmatch(text)):
        return None
    value = float(found[1].replace(",", "."))
    if grouped := _MAY_BE_GROUPED.fullmatch(found[1]):
        # No converter gives a g as few as 16 counts.
        is_counts = value < 50 and re.match(r"(?i)(counts?|lsb)\s*/\s*g\b", found[2])
        if grouped[1] == "," and decimal is None and not is_counts:
            return None
        value *= 1000 if is_counts or grouped[1] != (decimal or ".") else 1
    if not value:
        return None
    ratio = found[2].replace(" per ", "/")
    raw = ("voltage", "counts", "full scale")
    for slash in re.finditer("/", ratio):
        above, below = parse_unit(ratio[: slash.start()]), parse_unit(ratio[slash.end() :])
        if above is None or below is None:
            continue
        if above.quantity in raw and below.quantity == "acceleration":
            return Sensitivity(above.quantity, below.factor / (value * above.factor))
        if above.quantity == "acceleration" and below.quantity in raw:
            return Sensitivity(below.quantity, value * above.factor / below.factor)
    return None
