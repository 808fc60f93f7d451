"""A table that only grows, kept in a CSV file that survives a kill."""

import csv
import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd


class Ledger:
    """The first `n_keys` columns name a row, of which the last version counts."""

    def __init__(self, path: Path | None, columns: Sequence[str], n_keys: int) -> None:
        self._path, self._columns, self._n_keys = path, list(columns), n_keys
        self._rows: dict[tuple[str, ...], list[str]] = {}
        content = path.read_bytes() if path is not None and path.exists() else b""
        header = _line(columns)
        if not (content.startswith(header) or header.startswith(content)):
            raise ValueError(
                f"{path} exists, but is not a file of this study. Choose another path."
            )
        # A last line without its end was cut short by a kill.
        whole = content[: content.rfind(b"\n") + 1]
        self._cut_at = len(whole) if whole != content else None
        self._pending = b"" if whole else header
        for row in csv.reader(io.StringIO(whole[len(header) :].decode())):
            if len(row) != len(columns):
                raise ValueError(f"{path} is damaged. Remove its line {','.join(row)!r}.")
            self._rows[tuple(row[:n_keys])] = row

    def find(self, *key: Any) -> list[str] | None:
        """The other columns of the row with this key."""
        row = self._rows.get(tuple(map(str, key)))
        return None if row is None else row[self._n_keys :]

    def add(self, *values: Any) -> None:
        row = [str(value) for value in values]
        if self._path is not None:
            with self._path.open("ab", buffering=0) as file:
                if self._cut_at is not None:
                    file.truncate(self._cut_at)
                # One write, so that runs which share the file never mix their lines.
                file.write(self._pending + _line(row))
                os.fsync(file.fileno())
            self._cut_at, self._pending = None, b""
        self._rows[tuple(row[: self._n_keys])] = row

    def table(self) -> pd.DataFrame:
        # Two runs that begin a file at the same moment both write its header.
        rows = [row for row in self._rows.values() if row != self._columns]
        return pd.DataFrame(rows, columns=self._columns)


def _line(values: Sequence[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(values)
    return text.getvalue().encode()
