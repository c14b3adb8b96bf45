"""A file's bytes, unpacked, within the limits, and as whole lines."""

import codecs
import gzip
import re
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple, Protocol, cast

import numpy as np

from cm_core.config.sources import Limits
from cm_core.config.text import wide_encoding
from cm_core.errors import ReadError
from cm_core.readers.problems import cut_short

# A usual snapshot fits in one block, and a block is small beside any machine's memory.
BLOCK_BYTES = 4 << 20
# A row of ten seconds at 100 kHz, at full precision, is about 20 MB.
LONGEST_LINE_BYTES = 64 << 20
# A dead sensor's recording packs as tightly as empty lines do, so this much may pack at any ratio.
_FREELY_PACKED_BYTES = 64 << 20
# A spreadsheet may write out all its 1,048,576 rows, however few are filled.
_MOST_EMPTY_LINES = 2_000_000
_NEITHER_DIGIT_NOR_LINE_END = bytes(set(range(256)) - set(b"0123456789\n"))
_GZIP = b"\x1f\x8b"
HIDDEN = re.compile(
    r"\.|~\$|(?:thumbs\.db|desktop\.ini|__MACOSX|@eaDir|lost\+found|System Volume Information)$",
    re.IGNORECASE,
)


class Fetchable(Protocol):
    """A file in an archive or on a server, which is read from a temporary copy."""

    @property
    def size(self) -> int: ...

    def fetched(self) -> AbstractContextManager[Path]: ...


@contextmanager
def temporary_path() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="windcm-") as folder:
        yield Path(folder, "copy")


def check_limit(limits: Limits, key: str, amount: float) -> None:
    """Refuse a file in which `amount` is past the limit called `key`."""
    most = getattr(limits, key)
    if amount > most:
        what = {"file_mb": "MB", "unpacked_mb": "MB when unpacked"}.get(key, key)
        raise ReadError(
            f"it holds more than {most:,.10g} {what}; "
            f"split it, or raise limits.{key} in the fleet file"
        )


def check_shape(limits: Limits, channels: int, samples: int) -> None:
    """Refuse too many channels, or too many samples over all of them."""
    check_limit(limits, "channels", channels)
    check_limit(limits, "samples", samples)


def check_unpacked(limits: Limits, size: int, packed_size: int) -> None:
    """Refuse what unpacks to too much, or to far more than measurements do."""
    check_limit(limits, "unpacked_mb", size / 1e6)
    if size > _FREELY_PACKED_BYTES + limits.packing_ratio * packed_size:
        raise ReadError(
            f"it unpacks to over {limits.packing_ratio:g} times its size, as measurements do not; "
            "export it again, or raise limits.packing_ratio in the fleet file"
        )


def is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == _GZIP


def first_bytes(path: Path, limits: Limits) -> bytes:
    """Enough of the unpacked file to tell its format."""
    if path.is_dir():
        raise ReadError("it is a folder, not a file")
    check_limit(limits, "file_mb", path.stat().st_size / 1e6)
    head = next(unpacked(path, limits, 512), b"")
    if not head:
        raise cut_short("it is empty")
    return head


def unpacked(path: Path, limits: Limits, block_bytes: int = BLOCK_BYTES) -> Iterator[bytes]:
    """The file's bytes in blocks, through gzip where it is packed, whatever its name."""
    with path.open("rb") as file:
        stream = cast(BinaryIO, gzip.GzipFile(fileobj=file)) if file.peek(2)[:2] == _GZIP else file
        total, held = 0, []
        try:
            while block := stream.read(block_bytes):
                total += len(block)
                check_unpacked(limits, total, file.tell())
                held.append(block)
                # No time is spent on tightly packed text before it is known to keep the limit.
                if total <= limits.packing_ratio * file.tell():
                    yield from held
                    held = []
            yield from held
        except EOFError:
            raise cut_short("its gzip stream has no end") from None
        except (gzip.BadGzipFile, zlib.error) as error:
            raise ReadError(f"its gzip stream is damaged ({error}); copy it again") from None


def open_binary(path: Path, limits: Limits) -> BinaryIO:
    """The unpacked file, for a library that seeks in it."""
    if not is_packed(path):
        return path.open("rb")
    for _ in unpacked(path, limits):  # Meet the limit before anything is kept.
        pass
    copy = tempfile.TemporaryFile()  # noqa: SIM115  The caller closes it.
    copy.writelines(unpacked(path, limits))
    copy.seek(0)
    return copy


def text_blocks(path: Path, limits: Limits) -> Iterator[bytes]:
    """Blocks of whole lines that end in LF, in an encoding that extends ASCII.

    Only the last block can end without LF.
    """
    empty = 0
    for block in _whole_lines(_narrowed(unpacked(path, limits))):
        empty += _lines_without_digits(block) if len(block) > _MOST_EMPTY_LINES // 2 else 0
        if empty > _MOST_EMPTY_LINES:
            raise ReadError(
                f"it has more than {_MOST_EMPTY_LINES:,} lines without a number; export it again"
            )
        yield block


def count_lines(text: bytes) -> int:
    """The number of line ends, found several times faster than by `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))


def _lines_without_digits(block: bytes) -> int:
    is_end = np.frombuffer(block.translate(None, _NEITHER_DIGIT_NOR_LINE_END), np.uint8) == 10
    return int(np.count_nonzero(is_end[1:] & is_end[:-1]))


def _whole_lines(blocks: Iterator[bytes]) -> Iterator[bytes]:
    held = b""
    for block in blocks:
        if b"\0" in block:
            raise ReadError("it holds NUL bytes, so it is in no known format, or is partly written")
        end = held.rfind(b"\n") + 1 or held.rfind(b"\r", 0, -1) + 1
        if end:
            yield _unix_lines(held[:end])
        elif len(held) > LONGEST_LINE_BYTES:
            raise ReadError(f"it has a line of more than {LONGEST_LINE_BYTES >> 20} MB; split it")
        held = held[end:] + block
    if held := held.removesuffix(b"\x1a"):  # The end-of-file mark of DOS.
        yield _unix_lines(held)


def _unix_lines(block: bytes) -> bytes:
    if b"\r" not in block:
        return block
    if block.count(b"\r") == block.count(b"\r\n"):
        return block.translate(None, b"\r")
    return block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _narrowed(blocks: Iterator[bytes]) -> Iterator[bytes]:
    first = next(blocks, b"")
    encoding = wide_encoding(first)
    if encoding is None:
        yield first.removeprefix(codecs.BOM_UTF8)
        yield from blocks
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    yield decoder.decode(first).encode()
    for block in blocks:
        yield decoder.decode(block).encode()
    if decoder.getstate()[0]:
        raise cut_short("it ends inside a character")


class Place(NamedTuple):
    """The end of a line, with a checksum of all the text up to it."""

    line: int = 0
    offset: int = 0
    checksum: int = 0


def has_only_grown(blocks: Iterable[bytes], place: Place) -> bool:
    """Whether the text up to `place` is what it was. An edit anywhere in it is noticed."""
    checksum, left = 0, place.offset
    for block in blocks:
        checksum = zlib.crc32(memoryview(block)[:left], checksum)
        left -= len(block)
        if left <= 0:
            return checksum == place.checksum
    return False


class Lines(Iterator[bytes]):
    """The lines after `start`, each with its LF. `place` follows the latest."""

    def __init__(self, blocks: Iterable[bytes], start: Place) -> None:
        self._blocks, self._block, self._at = iter(blocks), b"", start.offset
        self.place, self.latest = start, b""
        self.is_whole = True
        """False once a last line without LF has been given out."""

    def __next__(self) -> bytes:
        if not self._has_more():
            raise StopIteration
        line = self._block[self._at : self._block.find(b"\n", self._at) + 1 or None]
        self._advance(line, 1)
        self.latest = line
        return line

    def ahead(self, size: int) -> bytes:
        """Some of the whole lines that come next, of at most `size` bytes. None is passed."""
        if not self._has_more():
            return b""
        return self._block[self._at : self._block.rfind(b"\n", self._at, self._at + size) + 1]

    def skip(self, text: bytes) -> None:
        """Pass what `ahead` gave."""
        self._advance(text, count_lines(text))

    def skip_to(self, line: int) -> Place:
        """Pass the lines up to and with this one."""
        while (text := self.ahead(BLOCK_BYTES)) and self.place.line + count_lines(text) <= line:
            self.skip(text)
        while self.place.line < line and next(self, None):
            pass
        return self.place

    def _has_more(self) -> bool:
        while self._at >= len(self._block):
            if (block := next(self._blocks, None)) is None:
                return False
            self._at, self._block = self._at - len(self._block), block
        return True

    def _advance(self, text: bytes, lines: int) -> None:
        line, offset, checksum = self.place
        self.place = Place(line + lines, offset + len(text), zlib.crc32(text, checksum))
        self._at, self.is_whole = self._at + len(text), text.endswith(b"\n")
