"""A table of text with a title and a note, for the terminal and a page alike."""

from collections.abc import Sequence
from dataclasses import dataclass

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table


@dataclass(frozen=True)
class Sheet:
    key: str
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    numbers_from: int = 1
    """The columns from this one on hold numbers, and stand to the right."""

    def __rich__(self) -> RenderableType:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for position, heading in enumerate(self.headings):
            is_number = position >= self.numbers_from
            table.add_column(heading, justify="right" if is_number else "left", overflow="fold")
        for row in self.rows:
            table.add_row(*row)
        return Group(self.title, table, *filter(None, [self.note]))
