"""Results that are one table, in pandas and in a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from html import escape
from typing import Any

from ...data.display import data_frame, table_html


class Tabular(ABC):
    notes: tuple[str, ...]

    @property
    @abstractmethod
    def headline(self) -> str:
        """The result in a sentence."""

    @abstractmethod
    def table(self) -> dict[str, Sequence[Any]]:
        """Columns of equal length, for printing and spreadsheets."""

    def to_pandas(self) -> Any:
        """The table as a pandas DataFrame."""
        return data_frame(self.table())

    def _repr_html_(self) -> str:
        notes = "".join(f"<p><em>{escape(note)}</em></p>" for note in self.notes)
        return f"<div><p><strong>{escape(self.headline)}</strong></p>{table_html(self.table())}{notes}</div>"
