"""MAT files: version 5 through SciPy, and version 7.3, which is HDF5, through h5py."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from cm_core.config.sources import Limits
from cm_core.readers.contents import Contents, ReadOptions, Series
from cm_core.readers.files import BLOCK_BYTES, check_limit, open_binary
from cm_core.readers.formats.variables import DEEPEST, Variable, flatten, gather
from cm_core.readers.problems import cut_short

_Found = Iterator[Variable | Series | tuple[str, str]]
_HEADER_BYTES = 128
_COMPRESSED = 15


def read(path: Path, options: ReadOptions) -> Iterator[Contents]:
    with open_binary(path, options.limits) as file:
        header = file.read(_HEADER_BYTES)
        if header.startswith((b"MATLAB 7.3", b"\x89HDF")):
            import h5py

            with h5py.File(file, "r") as root:
                yield _with_mfpt_speed(gather(_walk_hdf5("", root, root), options.limits))
        else:
            yield _with_mfpt_speed(gather(_walk_v5(file, header, options.limits), options.limits))


def _with_mfpt_speed(contents: Contents) -> Contents:
    """In the layout of the MFPT data sets, `rate` beside `sr` and `gs` is the shaft's, in Hz."""
    facts = contents.facts
    if {"bearing.sr", "bearing.rate"} <= facts.keys():
        return replace(contents, facts={**facts, "shaft speed": f"{facts['bearing.rate']} Hz"})
    return contents


def _walk_v5(file: BinaryIO, header: bytes, limits: Limits) -> _Found:
    from scipy.io import loadmat, whosmat

    _check_elements(file, "<" if header[126:] == b"IM" else ">", limits)
    file.seek(0)
    check_limit(limits, "samples", sum(int(np.prod(shape)) for _, shape, _ in whosmat(file)))
    file.seek(0)
    for name, value in loadmat(file, simplify_cells=True).items():
        if not name.startswith("__"):
            yield from flatten(name, value)


def _check_elements(file: BinaryIO, order: str, limits: Limits) -> None:
    """See that each variable is whole and within the limit, before SciPy unpacks them all."""
    end, at, total = file.seek(0, 2), _HEADER_BYTES, 0
    if end <= at:
        raise cut_short("it ends after its header")
    while at < end:
        file.seek(at)
        kind, size = struct.unpack(f"{order}II", file.read(8).ljust(8, b"\xff"))
        at += 8 + size
        if at > end:
            raise cut_short("it ends inside a variable")
        unpacker = zlib.decompressobj()
        while kind == _COMPRESSED and not unpacker.eof and file.tell() < at:
            # Deflate grows a thousandfold at most, so this much fits in a few blocks.
            total += len(unpacker.decompress(file.read(min(BLOCK_BYTES >> 7, at - file.tell()))))
            check_limit(limits, "unpacked_mb", total / 1e6)


def _walk_hdf5(name: str, node: Any, root: Any, depth: int = 0) -> _Found:
    import h5py

    prefix = f"{name}." if name else ""
    kind = node.attrs.get("MATLAB_class", b"")
    if depth > DEEPEST or node.attrs.get("MATLAB_empty") or "MATLAB_object_decode" in node.attrs:
        return
    if isinstance(node, h5py.Group):
        for key in node:
            # A link to another file is not followed, and MATLAB keeps its own things under #.
            if key[0] != "#" and isinstance(node.get(key, getlink=True), h5py.HardLink):
                yield from _walk_hdf5(prefix + key, node[key], root, depth + 1)
    elif h5py.check_ref_dtype(node.dtype):
        for index, reference in enumerate(node[()].ravel()):
            yield from _walk_hdf5(f"{prefix}{index}", root[reference], root, depth + 1)
    elif kind in (b"char", "char"):
        yield name, "".join(map(chr, node[()].ravel()[:1000]))
    elif node.dtype.kind in "iuf":
        yield Variable(name, node.shape, partial(_unpacked, node))
    for key, value in node.attrs.items():
        if not key.startswith("MATLAB_") and np.size(value) == 1:
            item = np.asarray(value).item()
            yield (
                prefix + key,
                item.decode(errors="replace") if isinstance(item, bytes) else str(item),
            )


def _unpacked(dataset: Any) -> NDArray[Any]:
    """The values, with the scaling that the netCDF conventions store beside packed ones."""
    values, attributes = np.asarray(dataset[()]), dataset.attrs
    if "scale_factor" not in attributes and "add_offset" not in attributes:
        return values
    scale, offset = attributes.get("scale_factor", 1.0), attributes.get("add_offset", 0.0)
    scaled = values * np.float64(np.ravel(scale)[0]) + np.ravel(offset)[0]
    return np.where(values == attributes.get("_FillValue", np.nan), np.nan, scaled)
