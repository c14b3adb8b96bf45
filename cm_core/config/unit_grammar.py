"""Units that are written out or put together, such as `metres per second squared` or `mm/seg`."""

import math
import re
import unicodedata
from collections import Counter

# Each word's dimension, and its size in the unit that `Unit.factor` refers to.
_SYMBOLS = {
    "length": {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "ft": 0.3048},
    "time": {"s": 1.0, "ms": 1e-3, "min": 60.0, "mn": 60.0, "h": 3600.0, "hr": 3600.0},
    "turns": {"r": 1.0, "u": 1.0, "tr": 1.0, "°": 1 / 360, "omw": 1.0, "obr": 1.0},
    "power": {"w": 1e-3, "kw": 1.0, "mw": 1e3, "gw": 1e6},
    "hertz": {"hz": 1.0, "khz": 1e3},
}
# These may have a prefix and a plural.
_NAMES = {
    "length": {"meter metre metro": 1.0, "inch inche": 0.0254, "foot feet": 0.3048},
    "time": {"sec second seconde secondo sek sekunde seg segundo": 1.0, "minute minuto": 60.0},
    "turns": {
        "rev revolution rot rotation turn tour umdrehung umdrehunge giri vuelta": 1.0,
        "rad radian radiane": 1 / math.tau,
        "deg degree grad": 1 / 360,
    },
    "power": {"watt vatio": 1e-3},
    "voltage": {"volt voltio": 1.0},
    "hertz": {"hertz": 1.0},
    "": {"sample sa scan cycle": 1.0},
}
_PREFIXES = {"": 1.0, "micro": 1e-6, "mikro": 1e-6, "milli": 1e-3, "mili": 1e-3, "centi": 1e-2}
_PREFIXES |= {"nano": 1e-9, "kilo": 1e3, "k": 1e3, "mega": 1e6, "giga": 1e9}
_WORDS = {
    prefix + name + plural: (dimension, size * scale)
    for dimension, groups in _NAMES.items()
    for group, size in groups.items()
    for name in group.split()
    for prefix, scale in _PREFIXES.items()
    for plural in ("", "s", "n")
} | {word: (of, size) for of, sizes in _SYMBOLS.items() for word, size in sizes.items()}
_QUANTITIES = {
    "length1 time-2": ("acceleration", 1.0),
    "length1 time-1": ("velocity", 1.0),
    "length1": ("displacement", 1.0),
    "time1": ("time", 1.0),
    "time-1": ("frequency", 1.0),
    "hertz1": ("frequency", 1.0),
    "time-1 turns1": ("speed", 60.0),
    "power1": ("power", 1.0),
    "power1 time1": ("energy", 1 / 3600),
    "voltage1": ("voltage", 1.0),
}
_REWRITES = {
    r"per|\b(por|pro|par|al(?= sec))\b": "/",
    r"(squared|(al )?cuadrado|(au )?carre|(zum )?quadrat)\b": " 2",
    r"\b(?:square|sq)\W+(\w+)": r"\1 2",
    r"^\W*1\s*(?=/)": "",
}


def compose(text: str) -> tuple[str, float] | None:
    """The quantity and the factor of a product of units. All that follows a slash divides."""
    letters = unicodedata.normalize("NFD", text.replace("_", " "))
    text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    for pattern, replacement in _REWRITES.items():
        text = re.sub(pattern, replacement, text)
    powers: Counter[str] = Counter()
    factor, sign = 1.0, 1
    for word, power, other in re.findall(r"([a-z°]+)[\s^*.]*(-?[1-4])?|([^\s*·.()\[\]-])", text):
        if other == "/":
            sign = -1
        elif word in _WORDS:
            dimension, size = _WORDS[word]
            powers[dimension] += sign * int(power or 1)
            factor *= size ** (sign * int(power or 1))
        else:
            return None
    dimensions = " ".join(f"{name}{n}" for name, n in sorted(powers.items()) if name and n)
    quantity, scale = _QUANTITIES.get(dimensions, ("", 0.0))
    return (quantity, factor * scale) if quantity else None
