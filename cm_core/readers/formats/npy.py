"""NumPy's .npy and .npz. Arrays of objects are pickles, and are never loaded."""

import math
import zipfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from cm_core.errors import ReadError
from cm_core.readers.contents import Contents, ReadOptions
from cm_core.readers.files import check_limit, open_binary
from cm_core.readers.formats.variables import Variable, gather
from cm_core.readers.problems import cut_short


def read(path: Path, options: ReadOptions) -> Iterator[Contents]:
    with open_binary(path, options.limits) as file:
        if file.read(2) != b"PK":
            yield gather(_variables("", lambda: file, file.seek(0, 2)), options.limits)
            return
        with zipfile.ZipFile(file) as archive:
            members = [one for one in archive.infolist() if one.filename.endswith(".npy")]
            check_limit(options.limits, "unpacked_mb", sum(m.file_size for m in members) / 1e6)
            found = (
                _variables(one.filename[:-4], partial(archive.open, one), one.file_size)
                for one in members
            )
            yield gather((variable for some in found for variable in some), options.limits)


def _variables(
    name: str, opened: Callable[[], IO[bytes]], size: int
) -> Iterator[Variable | tuple[str, str]]:
    def load() -> NDArray[Any]:
        (stream := opened()).seek(0)
        return npy.read_array(stream, allow_pickle=False)

    (file := opened()).seek(0)
    is_old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise ReadError(
            f"{name or 'it'} holds Python objects, which are a pickle and are never loaded; "
            "save plain arrays of numbers"
        )
    if file.tell() + math.prod(shape) * dtype.itemsize > size:
        raise cut_short("it ends inside an array")
    if dtype.names:
        records = cache(load)
        for field in (field for field in dtype.names if dtype[field].base.kind in "iufc"):
            column = partial(lambda key: records()[key], field)
            yield Variable(f"{name}.{field}".lstrip("."), shape + dtype[field].shape, column)
    elif dtype.kind in "iufc":
        yield Variable(name, shape, load)
    elif dtype.kind in "USM" and math.prod(shape) == 1:
        yield name, str(np.ravel(load())[0].astype(str))
