"""A small table that prints well and converts to a DataFrame."""

import html
from collections.abc import Iterator, Sequence
from typing import Any, overload


def _cell(value: object, digits: int) -> str:
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return "-" if value is None else str(value)


class Table(Sequence[dict[str, Any]]):
    """Rows with named columns: `table[0]` is a dict, `table["cost"]` a list.

    `table.to_dataframe()` and `pandas.DataFrame(table)` both convert it.

    Args:
        columns: The names.
        rows: Each with a value for every column.

    Example:
        >>> table = hs.Table(["name", "value"], [("pi", np.pi), ("e", np.e)])
        >>> print(table.to_text(digits=3))
        name  value
        pi     3.14
        e      2.72
        >>> table["name"], table.to_dataframe().shape
        (['pi', 'e'], (2, 2))
    """

    def __init__(self, columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        self.columns = list(columns)
        self._rows = [dict(zip(columns, row, strict=True)) for row in rows]

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self._rows)

    @overload
    def __getitem__(self, key: int) -> dict[str, Any]: ...
    @overload
    def __getitem__(self, key: slice | str) -> list[Any]: ...
    def __getitem__(self, key: int | slice | str) -> Any:
        if not isinstance(key, str):
            return self._rows[key]
        if key not in self.columns:
            raise KeyError(key)
        return [row[key] for row in self._rows]

    def _cells(self, digits: int) -> list[list[str]]:
        return [self.columns, *([_cell(value, digits) for value in row.values()] for row in self)]

    def to_text(self, digits: int = 4) -> str:
        """Aligned columns: text to the left, numbers to the right.

        Args:
            digits: The significant digits of each float.
        """
        cells = self._cells(digits)
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        aligns = [
            "<" if any(isinstance(v, str) for v in self[name]) else ">" for name in self.columns
        ]
        return "\n".join(
            "  ".join(f"{c:{a}{w}}" for c, a, w in zip(row, aligns, widths, strict=True)).rstrip()
            for row in cells
        )

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self, digits: int = 4) -> str:
        def line(tag: str, row: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in row) + "</tr>"

        header, *rows = self._cells(digits)
        return (
            "<table>" + line("th", header) + "".join(line("td", row) for row in rows) + "</table>"
        )

    def to_dataframe(self) -> Any:
        """A `pandas.DataFrame`; pandas must be installed."""
        import pandas

        return pandas.DataFrame(self._rows, columns=self.columns)
