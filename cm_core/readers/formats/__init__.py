"""A file in; its recordings out, as series and facts.

There is one module a format, chosen by a file's first bytes. Its `read(path, options)` yields each
recording, whose series can be loaded until the next is asked for.
"""

import importlib
import re
import zipfile
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from cm_core.config.sources import Limits
from cm_core.config.text import decode, wide_encoding
from cm_core.errors import ReadError
from cm_core.readers.contents import Contents, ReadOptions
from cm_core.readers.files import first_bytes, open_binary
from cm_core.readers.metadata.facts import role_of
from cm_core.readers.problems import cut_short

_SIGNATURES = {
    "mat": rb"MATLAB \d|\x89HDF",
    "wav": rb"(RIFF|RIFX|RF64)....WAVE",
    "tdms": rb"TDSm",
    "uff": rb"(\xef\xbb\xbf)?\s* {4}-1\s*[\r\n] +\d+b?\s",
    "parquet": rb"PAR1",
    "npy": rb"\x93NUMPY",
    "workbook": rb"\xd0\xcf\x11\xe0",
    "archive": rb"PK\x03\x04|PK\x05\x06",
    "lvm": rb"(\xef\xbb\xbf)?LabVIEW Measurement",
    "json": rb'(\xef\xbb\xbf)?\s*(\{\s*["}]|\[\s*([\[{"]|\]\s*$|-?\d[\d.eE+-]*\s*,))',
}
_REFUSED = {
    rb"\x80[\x02-\x05]": "a Python pickle, which can run code and is never loaded",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!": "packed, but not with gzip or ZIP",
    rb"TDSh": "the index of a TDMS file, and holds no samples",
    rb"%PDF|\x89PNG|\xff\xd8\xff": "a document or a picture",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|table|\?xml)": "a web page or XML",
    rb'(//|```).*\n\s*\[?\s*\{\s*"': "JSON below a line that is no JSON",
}


def format_of(path: Path, limits: Limits) -> str:
    """The name of the module that reads the file, whatever the file is called."""
    head = first_bytes(path, limits)
    head = decode(head).encode() if wide_encoding(head) else head
    for signature, what in _REFUSED.items():
        if re.match(signature, head):
            is_sheet = b"<" in signature and re.search(rb"(?i)excel|office|<table", head)
            cure = "export CSV, JSON, MAT, WAV, TDMS, UFF, Parquet or NumPy"
            cure = "open it in Excel and save it as xlsx" if is_sheet else cure
            raise ReadError(f"it is {what}; {cure}")
    name = next((n for n, mark in _SIGNATURES.items() if re.match(mark, head, re.DOTALL)), "text")
    return _format_in_zip(path, limits) if name == "archive" else name


def recordings(path: Path, options: ReadOptions) -> Generator[Contents, None, None]:
    """Each recording in the file. Close this where it is not read to its end."""
    module = importlib.import_module(f"{__name__}.{format_of(path, options.limits)}")
    with closing(module.read(path, options)) as every:
        for contents in every:
            yield _with_repeated_settings(contents) if contents.is_table else contents


def _format_in_zip(path: Path, limits: Limits) -> str:
    """Workbooks and NumPy's .npz are ZIP archives too."""
    with open_binary(path, limits) as file:
        if not zipfile.is_zipfile(file):
            raise cut_short("its ZIP archive has no end")
        names = zipfile.ZipFile(file).namelist()
    if any(name.startswith(("xl/", "content.xml")) for name in names):
        return "workbook"
    is_npz = names and all(name.endswith(".npy") for name in names)
    return "npy" if is_npz and path.suffix.lower() != ".zip" else "archive"


def _with_repeated_settings(contents: Contents) -> Contents:
    """A table may state its rate, its unit or a factor in a column that has it on every row."""
    facts, every = dict(contents.facts), list(contents.series)
    for at, series in enumerate(every):
        if series.size > 1 and role_of(series.name) in ("sample rate", "unit", "scale"):
            texts = series.texts or [f"{value:.15g}" for value in np.unique(series.load())[:3]]
            if len(texts) == 1 or series.texts:
                facts[series.name], every[at] = ";".join(texts), replace(series, texts=texts)
    return replace(contents, facts=facts, series=every)
