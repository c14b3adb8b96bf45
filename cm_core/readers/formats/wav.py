"""WAV, with whole or floating-point samples, as shares of the full scale."""

import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from cm_core.errors import ReadError
from cm_core.readers.contents import Contents, ReadOptions, Samples, Series
from cm_core.readers.files import check_shape, open_binary
from cm_core.readers.problems import cut_short

_BITS = {"PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32, "FLOAT": None, "DOUBLE": None}
_UNKNOWN_SIZE = 0xFFFFFFFF
_BLOCK_FRAMES = 1 << 16


def read(path: Path, options: ReadOptions) -> Iterator[Contents]:
    import soundfile

    with open_binary(path, options.limits) as file:
        _check_length(file)
        file.seek(0)
        with soundfile.SoundFile(file) as sound:
            if sound.subtype not in _BITS:
                raise ReadError(
                    f"its samples are compressed ({sound.subtype}); export PCM or float"
                )
            check_shape(options.limits, sound.channels, sound.channels * sound.frames)
            facts = {"sample rate": str(sound.samplerate), "unit": "FS"}
            if bits := _BITS[sound.subtype]:
                facts["full scale counts"] = str(2 ** (bits - 1))

            def load(channel: int) -> Samples:
                sound.seek(0)
                blocks = sound.blocks(_BLOCK_FRAMES, always_2d=True)
                return np.concatenate([block[:, channel].copy() for block in blocks])

            yield Contents(
                [Series("", partial(load, at), sound.frames, facts) for at in range(sound.channels)]
            )


def _check_length(file: BinaryIO) -> None:
    """libsndfile reads a truncated file as a shorter one, so compare it with its header."""
    order = ">" if file.read(4) == b"RIFX" else "<"
    end, at, long_size = file.seek(0, 2), 12, None
    while at + 8 <= end:
        file.seek(at)
        name, size = struct.unpack(f"{order}4sI", file.read(8))
        if name == b"ds64":
            long_size = int.from_bytes(file.read(16)[8:], "little")
        if name == b"data":
            size = long_size or size
            if size in (0, _UNKNOWN_SIZE):
                raise cut_short("its header has no length yet")
            if at + 8 + size > end:
                raise cut_short(f"it holds {end - at - 8:,} of the {size:,} bytes that it states")
            return
        at += 8 + size + size % 2
    raise cut_short("it ends before its samples")
