"""A source's `path`: a pattern that picks files and takes values from their names."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, replace
from functools import cache

from cm_core.config.text import suggest

FIELDS = ("turbine", "channel", "time", "rpm", "power_kw")

_TOKEN = re.compile(r"\{[^{}]*\}|\*\*/|\*+|\?|[^{}*?]+|[{}]")
_NUMBER = r"\d+(?:[.,]\d+)?"
_FREE_TIME = r"\d{4}-?\d\d-?\d\d(?:[T_ -]?\d\d(?:[-:._h]?\d\d){1,2})?(?:Z|\+\d\d:?\d\d)?|\d{10,13}"
_DIRECTIVES = {
    **dict.fromkeys("ymdHIMS", r"\d\d"),
    **dict.fromkeys("bB", r"[^\W\d_]{3,10}"),
    "Y": r"\d{4}",
    "j": r"\d{3}",
    "f": r"\d{1,9}",
    "p": "[AP]M",
    "z": r"Z|[+-]\d\d(?::?\d\d)?",
    "s": r"\d{13}|\d{9,10}",
}
_UTC_MARK = re.compile(r"(%[MSf]\}?|\{time\})(Z|[_ -]?(UTC|utc))(?![A-Za-z+]|-?\d)")
_SERVER = re.compile(r"[A-Za-z][A-Za-z0-9+]+://[^/]*/?")
_INTO_ARCHIVE = re.compile(r"(?i)(?<=\.zip)/")
_SHORTHANDS = {"%F": "%Y-%m-%d", "%T": "%H:%M:%S"}


@dataclass(frozen=True)
class PathPattern:
    """A fixed `folder`, and the `tokens` of what lies below it."""

    folder: str
    tokens: tuple[str, ...]
    server: str = ""
    """The start of an fsspec address, as in `sftp://host/`. The folder follows it."""

    @classmethod
    def of_name(cls, name: str) -> "PathPattern":
        pattern = cls("", tuple(_TOKEN.findall(name)))
        pattern._check()
        return pattern

    @classmethod
    @cache
    def parse(cls, path: str) -> "PathPattern":
        """Split and check a pattern. Raises ValueError with the cure."""
        path = unicodedata.normalize("NFC", path.strip()).replace("\\", "/")
        server = found[0] if (found := _SERVER.match(path)) else ""
        if re.search(r"://[^/]*:[^/]*@", server):
            raise ValueError("keep the password out of the address; see storage_options")
        if re.search(r"[{}*?]", server):
            raise ValueError("name one server or bucket; give each its own source")
        path = path[len(server) :]
        path = re.sub(r"(?<=.)/(\./|/)+", "/", path)
        for short, full in _SHORTHANDS.items():
            path = path.replace(short, full)
        if not path or path.endswith("/"):
            raise ValueError(f"name files, not a folder: for example {server}{path}*.csv")
        fixed = _INTO_ARCHIVE.split(re.split(r"[{}*?]", path)[0])[0]
        folder = fixed[: fixed.rfind("/") + 1]
        return cls(folder, cls.of_name(path[len(folder) :]).tokens, server)

    @property
    def archive(self) -> "PathPattern | None":
        """The pattern up to `.zip`, where it goes on into the archive as into a folder."""
        outer, *inner = _INTO_ARCHIVE.split("".join(self.tokens), maxsplit=1)
        return replace(self, tokens=tuple(_TOKEN.findall(outer))) if inner else None

    @property
    def fields(self) -> set[str]:
        """The placeholders in it."""
        return {_field(token) for token in self.tokens if token[0] == "{"}

    @property
    def is_one_file(self) -> bool:
        return not any(token[0] in "{*?" for token in self.tokens)

    @property
    def has_only_a_date(self) -> bool:
        codes = "".join(token for token in self.tokens if token[0] == "{")
        return bool(re.search("%[Yy]", codes)) and not re.search("%[HI]", codes)

    @property
    def says_utc(self) -> bool:
        """Whether a plain Z or UTC follows the time."""
        return bool(_UTC_MARK.search("".join(self.tokens)))

    def compile(self, names: Mapping[str, Iterable[str]]) -> tuple[re.Pattern[str], list[str]]:
        """A regular expression, and the field or time directive that each group holds.

        A field in `names` matches only those, which splits `WT_1_main_bearing` rightly.
        """
        parts: list[str] = []
        groups: list[str] = []
        padded = ("", *self.tokens, "")
        for before, token, after in zip(padded, self.tokens, padded[2:], strict=False):
            if token[0] != "{":
                parts.append(_wildcard(token))
                continue
            # A wildcard must not take digits from its neighbour: WT11 is not WT1 and a 1.
            left = r"(?!(?<=\d)\d)(?<!\d[.,](?=\d+rpm))" if before.startswith("*") else ""
            right = r"(?!(?<=\d)\d)" if after.startswith("*") else ""
            parts.append(left + _placeholder(token, names, groups) + right)
        return re.compile("".join(parts), re.IGNORECASE), groups

    def _check(self) -> None:
        for token in self.tokens:
            if token in ("{", "}"):
                raise ValueError("a brace has no partner")
            if token[0] == "{" and _field(token) not in FIELDS:
                raise ValueError(f"{token} is no placeholder; {suggest(_field(token), FIELDS)}")
        found = {group[1] for group in self.compile({})[1] if group[0] == "%"}
        if found and "s" not in found and not spell_a_date(found):
            raise ValueError(
                "the time needs a year, a month and a day, as in {time:%Y%m%d}; "
                "write * for a part of the name that is not the whole time"
            )
        if "I" in found and "p" not in found:
            raise ValueError("%I is the 12-hour clock and needs %p; the 24-hour clock is %H")


def spell_a_date(codes: Set[str]) -> bool:
    """Whether these strftime letters give a year, a month and a day."""
    has_day = "j" in codes or ("d" in codes and bool(codes & set("mbB")))
    return has_day and bool(codes & set("Yy"))


def _field(token: str) -> str:
    return token[1:-1].partition(":")[0].strip()


def _wildcard(token: str) -> str:
    if token == "**/":
        return "(?:[^/]+/)*?"
    if token[0] == "*":
        return "[^/]*?" if token == "*" else ".*?"
    return "[^/]" if token == "?" else re.escape(token)


def _placeholder(token: str, names: Mapping[str, Iterable[str]], groups: list[str]) -> str:
    field, layout = _field(token), token[1:-1].partition(":")[2]
    if field == "time" and layout:
        return _time_layout(layout, groups)
    groups.append(field)
    if field in names:
        return f"({'|'.join(map(re.escape, sorted(names[field], key=len, reverse=True)))})"
    free = {"time": _FREE_TIME, "rpm": _NUMBER, "power_kw": f"-?{_NUMBER}"}
    return f"({free.get(field, '[^/]+?')})"


def _time_layout(layout: str, groups: list[str]) -> str:
    if "%" not in layout:
        raise ValueError(f"write the time {layout!r} with strftime codes, as in %Y%m%d_%H%M%S")
    parts = []
    pieces = ["", *re.findall("%.?|[^%]+", layout), ""]
    for before, piece, after in zip(pieces, pieces[1:-1], pieces[2:], strict=False):
        if piece[0] != "%":
            parts.append(re.escape(piece))
            continue
        if piece[1:] not in _DIRECTIVES:
            known = " ".join(f"%{code}" for code in _DIRECTIVES)
            raise ValueError(f"{piece} is no time code; choose from {known}")
        groups.append(piece)
        # Between separators, a leading zero may be left out.
        apart = "%" not in before + after and piece[1] in "mdHI"
        parts.append(r"(\d\d?)" if apart else f"({_DIRECTIVES[piece[1]]})")
    return "".join(parts)
