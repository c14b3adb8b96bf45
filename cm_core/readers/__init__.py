"""Users' files into snapshots, operating data and events. Nothing is guessed."""

from cm_core.readers.problems import Unfinished
from cm_core.readers.recording import Recording, read_recording
from cm_core.readers.sources.discovery import Discovery, SourceFile, discover
from cm_core.readers.sources.events import read_events
from cm_core.readers.sources.kinds import read_source_file
from cm_core.readers.text.labels import Record, read_table
from cm_core.readers.time.parsing import parse_time

__all__ = [
    "Discovery",
    "Record",
    "Recording",
    "SourceFile",
    "Unfinished",
    "discover",
    "parse_time",
    "read_events",
    "read_recording",
    "read_source_file",
    "read_table",
]
