"""Arrow columns of words and of clock times, as text files and Parquet both have them."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cm_core.readers.contents import Samples

_CLOCK = r"(?:(?P<h>\d\d?):)?(?P<m>\d\d):(?P<s>\d\d(?:[.,:]\d+)?)\s*(?P<half>[AaPp]?)"


def first_texts(column: pa.ChunkedArray) -> list[str]:
    """The first few cells that differ."""
    return [str(text).strip() for text in pc.unique(column)[:8].to_pylist()]


def clock_seconds(column: pa.ChunkedArray) -> Samples:
    """The seconds since midnight in each cell, or NaN."""
    parts = pc.extract_regex(column, _CLOCK)

    def number(name: str) -> Samples:
        text = pc.replace_substring_regex(pc.struct_field(parts, name), "[,:]", ".")
        return pc.utf8_lpad(text, 1, "0").cast(pa.float64()).to_numpy()

    half = pc.utf8_lower(pc.struct_field(parts, "half")).to_numpy()
    hours = np.where(
        (half == "a") | (half == "p"), number("h") % 12 + 12 * (half == "p"), number("h")
    )
    return hours * 3600 + number("m") * 60 + number("s")
