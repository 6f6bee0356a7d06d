"""A batch's rows, held by either engine until they are checked and written."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from feature_store import duck, quality
from feature_store.lake import Lake
from feature_store.quality import Violation
from feature_store.snapshot import Snapshot
from schemas.declare import Table


class Frames(ABC):
    """Rows by table, with every stored column."""

    @abstractmethod
    def violations(self, published: Snapshot) -> list[Violation]:
        """References lead to this batch's own tables if it has them, else to `published`."""

    @abstractmethod
    def row_counts(self) -> dict[tuple[str, str], int]:
        """By table name and subject."""

    @abstractmethod
    def split(self, subject_ids: Collection[str]) -> tuple["Frames", "Frames"]:
        """These subjects' rows, and the rest."""

    @abstractmethod
    def append_to(self, lake: Lake) -> None:
        """One commit a table."""

    @abstractmethod
    def set_aside(self, lake: Lake, folder: str) -> None:
        """As plain Parquet, where no view looks."""


class ArrowFrames(Frames):
    def __init__(self, tables: Mapping[Table, pa.Table]) -> None:
        self._tables = tables

    def violations(self, published: Snapshot) -> list[Violation]:
        found = []
        with duck.empty_connection() as connection:
            for table, rows in self._tables.items():
                if not rows.num_rows:
                    continue
                connection.register("candidate", rows)
                for parent, columns in quality.parents(table).items():
                    known = self._tables.get(parent)
                    if known is None:
                        subjects = rows["subject_id"].unique().to_pylist()
                        known = published.read(parent.name, subjects, columns)
                    connection.register(f"parent_{parent.name}", known)
                checked = connection.sql(quality.checked_sql(table)).to_arrow_table()
                found += quality.check(table, checked.to_pandas())
        return found

    def row_counts(self) -> dict[tuple[str, str], int]:
        return {
            (table.name, count["values"]): count["counts"]
            for table, rows in self._tables.items()
            for count in pc.value_counts(rows["subject_id"]).to_pylist()
        }

    def split(self, subject_ids: Collection[str]) -> tuple[Frames, Frames]:
        chosen = pc.field("subject_id").isin(pa.array(subject_ids, pa.string()))
        return self._where(chosen), self._where(~chosen)

    def _where(self, condition: pc.Expression) -> Frames:
        return ArrowFrames({table: rows.filter(condition) for table, rows in self._tables.items()})

    def append_to(self, lake: Lake) -> None:
        for table, rows in self._tables.items():
            if rows.num_rows:
                lake.append(table, rows)

    def set_aside(self, lake: Lake, folder: str) -> None:
        for table, rows in self._tables.items():
            sink = pa.BufferOutputStream()
            pq.write_table(rows, sink, compression="zstd")
            lake.write_file(f"{folder}/{table.name}/rows.parquet", sink.getvalue().to_pybytes())
