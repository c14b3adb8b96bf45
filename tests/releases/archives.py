"""Folders as archives that name no user and keep each file's time to the nanosecond.

windcm takes a file's size and time as proof that it is unchanged. With both kept, an unpacked
workspace is what an upgrade in place meets, and not merely a copy that is checked afresh.
"""

import os
import tarfile
import zlib

MODIFIED = "WINDCM.mtime_ns"
# A repository should hold no large file, so a folder takes several archives.
MOST_BYTES = 280_000


def pack(stem, folder, files):
    """Write `files` of `folder` to `stem-1.tar.xz`, `stem-2.tar.xz` and so on."""
    groups, room = [], 0
    for file in files:
        size = len(zlib.compress(file.read_bytes()))
        if size > room:
            groups, room = [*groups, []], MOST_BYTES
        groups[-1].append(file)
        room -= size
    for number, group in enumerate(groups, start=1):
        with tarfile.open(f"{stem}-{number}.tar.xz", "w:xz") as archive:
            for file in group:
                entry = tarfile.TarInfo(file.relative_to(folder).as_posix())
                entry.size = file.stat().st_size
                entry.pax_headers = {MODIFIED: str(file.stat().st_mtime_ns)}
                with file.open("rb") as content:
                    archive.addfile(entry, content)


def unpack(stem, folder):
    for part in stem.parent.glob(f"{stem.name}-*.tar.xz"):
        with tarfile.open(part) as archive:
            for entry in archive:
                file, modified = folder / entry.name, int(entry.pax_headers[MODIFIED])
                file.parent.mkdir(parents=True, exist_ok=True)
                file.write_bytes(archive.extractfile(entry).read())
                os.utime(file, ns=(modified, modified))
