"""What vendors' headings and tags most likely mean. A draft suggests it, and the user confirms."""

import re

from cm_core.config.text import name_key
from cm_core.indicators import INDICATORS
from cm_core.readers.text.headings import split_heading

# The first that fits counts.
_ROLES = {
    "outer_race": "outer|bpfo",
    "inner_race": "inner|bpfi",
    "rolling_element": "ball|bsf|roller|element",
    "cage": "cage|ftf",
    "impacts": "kurt|crest|shock|spm|impact|impuls",
    "level": r"rms|vibra|envel|overall|peak|(?<![a-z])(band|env|hf|lf|acc|vel|vib|iso)",
}
_OPERATING = {
    "rpm": r"(gen|rot(or)?|shaft).*(speed|spd)|rpm|drehzahl|(^|\.)([dr]s(_avg)?|speed)$",
    "power": r"power|pwr|leistung|potencia|(^|\.)p(_avg)?$|wtur.w$|\bkw\b",
}
_OF_SCADA = re.compile(r"(?i)temp|°|wind|power|tower|nacelle")
_NO_MEAN = re.compile(
    r"(?i)(?<![a-z])(min|max)|std|deviation|react|apparent|factor|set|limit|curve"
)


def likely_role(name: str) -> str | None:
    """The role of a vendor's own indicator, if `name` is that of one."""
    if _OF_SCADA.search(name):
        return None
    return next((role for role, words in _ROLES.items() if re.search(f"(?i){words}", name)), None)


def likely_operating(name: str) -> str | None:
    """`rpm` or `power`, if `name` is that of a mean speed or a mean active power."""
    if _NO_MEAN.search(name):
        return None
    return next(
        (what for what, words in _OPERATING.items() if re.search(f"(?i){words}", name)), None
    )


def likely_indicator(tag: str) -> tuple[str, str] | None:
    """The indicator that a tag such as `HSS.Kurtosis` ends in, and what stands before it."""
    bare = split_heading(tag)[0]
    cuts = [0, *(gap.end() for gap in re.finditer(r"[\W_]+", bare))]
    names = {name_key(name): name for name in INDICATORS}
    for cut in cuts:
        name, before = names.get(name_key(bare[cut:])), re.sub(r"[\W_]+$", "", bare[:cut])
        if name and not re.search(r"(?i)(env\w*|vel\w*|hf)$", before):
            return name, before
    return None
