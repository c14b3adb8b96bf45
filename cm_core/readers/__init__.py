"""Users' files in; snapshots, operating data and events out. Nothing is guessed.

`discover` lists the files of a fleet's sources, and `read_source_file` streams one as records.
`read_recording` and `read_channels` read a file without a fleet. On the way, `formats` opens any
file as `contents`, and `waveform_reader` settles their rate, unit, speed and time. An `Account`
learns a file's layout and all that is passed over, and holds it to its source's earlier files.
"""

from cm_core.readers.account import Account
from cm_core.readers.problems import Unfinished
from cm_core.readers.recording import RecordedChannels, read_channels, read_recording
from cm_core.readers.sources.discovery import Discovery, discover
from cm_core.readers.sources.events import read_events
from cm_core.readers.sources.file_names import SourceFile
from cm_core.readers.sources.reading import layout_name, read_source_file
from cm_core.readers.text.named_rows import NamedRow, read_table
from cm_core.readers.time.parsing import parse_time

READING_METHOD = 3
"""Raise this when a file may read differently: every file that is there is then read again."""

__all__ = [
    "READING_METHOD",
    "Account",
    "Discovery",
    "NamedRow",
    "RecordedChannels",
    "SourceFile",
    "Unfinished",
    "discover",
    "layout_name",
    "parse_time",
    "read_channels",
    "read_events",
    "read_recording",
    "read_source_file",
    "read_table",
]
