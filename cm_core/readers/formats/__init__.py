"""One module a format, each with `read(path, options)`, chosen by a file's first bytes."""

import importlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from cm_core.config.sources import Limits
from cm_core.errors import ReadError
from cm_core.readers.contents import Contents, ReadOptions
from cm_core.readers.files import first_bytes, open_binary
from cm_core.readers.metadata.facts import is_rate_or_unit

_SIGNATURES = {
    "mat": rb"MATLAB \d|\x89HDF",
    "wav": rb"(RIFF|RIFX|RF64)....WAVE",
    "tdms": rb"TDSm",
    "uff": rb"(\xef\xbb\xbf)?\s* {4}-1\s*[\r\n] +\d+b?\s",
    "parquet": rb"PAR1",
    "npy": rb"\x93NUMPY",
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
}
_REFUSED = {
    rb"\x80[\x02-\x05]": "a Python pickle, which can run code and is never loaded",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!": "packed with something other than gzip",
    rb"TDSh": "the index of a TDMS file, and holds no samples",
    rb"%PDF|\x89PNG|\xff\xd8\xff": "a document or a picture",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML",
    rb'\s*\{\s*"': "JSON",
}


def format_of(path: Path, limits: Limits) -> str:
    """The name of the module that reads the file, whatever the file is called."""
    head = first_bytes(path, limits)
    for signature, what in _REFUSED.items():
        if re.match(signature, head):
            raise ReadError(f"it is {what}; export CSV, MAT, WAV, TDMS, UFF, Parquet or NumPy")
    name = next((n for n, mark in _SIGNATURES.items() if re.match(mark, head, re.DOTALL)), "text")
    if name == "workbook" and head[:2] == b"PK":
        with open_binary(path, limits) as file:
            return "npy" if re.search(rb"\.npy", file.read(300)) else name
    return name


@contextmanager
def open_contents(path: Path, options: ReadOptions) -> Iterator[Contents]:
    """The file's series and facts. Its series can be loaded until the context ends."""
    module = importlib.import_module(f"{__name__}.{format_of(path, options.limits)}")
    with module.read(path, options) as contents:
        yield _with_repeated_settings(contents) if contents.is_table else contents


def _with_repeated_settings(contents: Contents) -> Contents:
    """A table may state its rate or its unit in a column that has it on every row."""
    facts, every = dict(contents.facts), list(contents.series)
    for at, series in enumerate(every):
        if series.size > 1 and is_rate_or_unit(series.name):
            texts = series.texts or [f"{value:.15g}" for value in np.unique(series.load())[:3]]
            if len(texts) == 1 or series.texts:
                facts[series.name], every[at] = ";".join(texts), replace(series, texts=texts)
    return replace(contents, facts=facts, series=every)
