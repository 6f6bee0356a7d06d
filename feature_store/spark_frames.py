"""The lake's tables as Spark frames: reading, validating and committing through delta-spark."""

from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as sf
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from feature_store import delta, quality
from feature_store.frames import Frames
from feature_store.lake import Lake
from feature_store.quality import Violation
from feature_store.snapshot import Snapshot
from feature_store.spark_session import spark_uri
from feature_store.writers import commit_lock
from schemas.declare import Table

_LOGGED = """
    SELECT project, subject_id, batch_id FROM stages
    WHERE stage = ? AND subject_id IN (SELECT unnest(?))
"""


def spark_schema(table: Table) -> StructType:
    return from_arrow_schema(table.stored_schema)


def read_logged(
    spark: SparkSession, snapshot: Snapshot, table: Table, logged: Sequence[Mapping[str, Any]]
) -> DataFrame:
    """The rows that these rows of the stage log publish."""
    version = snapshot.versions.get(table.name, delta.ABSENT)
    if version == delta.ABSENT or not logged:
        return spark.createDataFrame([], spark_schema(table))
    uri = spark_uri(snapshot.location, "tables", table.name)
    rows = spark.read.format("delta").option("versionAsOf", version).load(uri)
    # The first two skip files; the third is exact.
    for column in ("project", "batch_id"):
        rows = rows.where(sf.col(column).isin(sorted({row[column] for row in logged})))
    pairs = [f"{row['batch_id']}/{row['subject_id']}" for row in logged]
    return rows.where(sf.concat_ws("/", "batch_id", "subject_id").isin(pairs))


def append(lake: Lake, tables: Mapping[Table, DataFrame]) -> None:
    """Side by side, since most of a small commit is the driver's own work on one core."""

    def write(table: Table) -> None:
        uri = spark_uri(lake.location, "tables", table.name)
        tables[table].write.format("delta").mode("append").save(uri)

    with commit_lock(lake.location, alone=True), ThreadPoolExecutor() as threads:
        list(threads.map(write, tables))


class SparkFrames(Frames):
    def __init__(
        self, spark: SparkSession, tables: Mapping[Table, DataFrame], subject_ids: Collection[str]
    ) -> None:
        self._spark = spark
        self._tables = tables
        self._subject_ids = set(subject_ids)

    def violations(self, published: Snapshot) -> list[Violation]:
        found = []
        for table, rows in self._tables.items():
            rows.createOrReplaceTempView("candidate")
            for parent in quality.parents(table):
                known = self._tables.get(parent)
                if known is None:
                    logged = published.query(
                        _LOGGED, [parent.stage, list(self._subject_ids)]
                    ).to_pylist()
                    known = read_logged(self._spark, published, parent, logged)
                known.createOrReplaceTempView(f"parent_{parent.name}")
            # Great Expectations queries the frame several times; its joins should run once.
            checked = self._spark.sql(quality.checked_sql(table)).persist()
            try:
                found += quality.check(table, checked, spark=True)
            finally:
                checked.unpersist()
        return found

    def row_counts(self) -> dict[tuple[str, str], int]:
        return {
            (table.name, subject_id): count
            for table, rows in self._tables.items()
            for subject_id, count in rows.groupBy("subject_id").count().collect()
        }

    def split(self, subject_ids: Collection[str]) -> tuple[Frames, Frames]:
        return self._only(set(subject_ids)), self._only(self._subject_ids - set(subject_ids))

    def _only(self, subject_ids: set[str]) -> Frames:
        chosen = sf.col("subject_id").isin(sorted(subject_ids))
        tables = {table: rows.where(chosen) for table, rows in self._tables.items()}
        return SparkFrames(self._spark, tables if subject_ids else {}, subject_ids)

    def append_to(self, lake: Lake) -> None:
        append(lake, self._tables)

    def set_aside(self, lake: Lake, folder: str) -> None:
        for table, rows in self._tables.items():
            rows.write.parquet(spark_uri(lake.location, folder, table.name))
