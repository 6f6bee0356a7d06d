"""A lake: its format, its tables, and the way to read a consistent state of it."""

import json
import uuid
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path

import pyarrow as pa
import pyarrow.fs as pafs
from deltalake import DeltaTable

from farmlake.errors import BadInput, MissingTool
from feature_store import delta
from feature_store.location import Location
from feature_store.settings import Settings
from feature_store.snapshot import Snapshot
from feature_store.writers import commit_lock
from schemas.catalog import TABLES
from schemas.declare import FORMAT_VERSION, Table

MARKER = "farmlake-lake.json"


class NoLake(BadInput):
    """Nothing has been ingested at this location."""


class Lake:
    def __init__(self, location: Location) -> None:
        self.location = location
        self._writable: dict[str, DeltaTable] = {}

    def __reduce__(self) -> tuple[type["Lake"], tuple[Location]]:
        return Lake, (self.location,)

    @classmethod
    def open(cls, where: Settings | str | Path, *, create: bool = False) -> "Lake":
        settings = where if isinstance(where, Settings) else Settings(lake=str(where))
        lake = cls(Location.parse(settings.lake, settings.s3_endpoint))
        found = lake._format_version()
        if found is not None:
            delta.refuse_newer_format(lake.location, found)
        elif create:
            lake._create()
        else:
            raise NoLake(
                f"there is no lake at {lake.uri}: make one with `farmlake run SOURCE`, "
                "or name another with --lake"
            )
        return lake

    @property
    def uri(self) -> str:
        return self.location.uri

    @property
    def local_path(self) -> Path | None:
        return self.location.local_path

    def snapshot(
        self, as_of: datetime | None = None, versions: Mapping[str, int] | None = None
    ) -> Snapshot:
        """The lake as it is now, as it was at a time, or at recorded Delta versions."""
        if versions is None:
            versions = {name: self._version(table, as_of) for name, table in TABLES.items()}
        return Snapshot(self.location, dict(versions))

    def ensure_tables(self) -> None:
        for table in TABLES.values():
            self.writable(table)

    def writable(self, table: Table) -> DeltaTable:
        """The table at its newest version, made or widened if need be."""
        if table.name in self._writable:
            self._writable[table.name].update_incremental()
        else:
            self._writable[table.name] = delta.ensure_table(self.location, table)
        return self._writable[table.name]

    def append(self, table: Table, rows: pa.Table) -> None:
        """One commit of rows that have every stored column. Engines validate them first."""
        with commit_lock(self.location, alone=False):
            delta.append(self.writable(table), table.conform(rows, stored=True))

    def write_file(self, path: str, content: bytes) -> None:
        """Whole or not at all."""
        files = self.location.files()
        target = path if self.location.on_s3 else f"{path}.{uuid.uuid4().hex}.tmp"
        if self.local_path:
            (self.local_path / path).parent.mkdir(parents=True, exist_ok=True)
        with files.open_output_stream(target) as stream:
            stream.write(content)
        if target != path:
            files.move(target, path)

    def _version(self, table: Table, as_of: datetime | None) -> int:
        opened = delta.open_table(self.location, table)
        if opened is None:
            return delta.ABSENT
        if as_of is not None:
            # Before the first commit this gives version 0, which is the empty table.
            opened.load_as_version(as_of.astimezone(UTC))
        return opened.version()

    def _format_version(self) -> int | None:
        try:
            with self.location.files().open_input_stream(MARKER) as stream:
                return int(json.loads(stream.read())["format_version"])
        except FileNotFoundError:
            if self.location.on_s3:
                self._require_bucket()
            return None
        except (ValueError, KeyError, TypeError) as error:
            raise BadInput(f"{self.location.child(MARKER)} is damaged: {error!r}") from error
        except OSError as error:
            raise self._unreachable(error) from error

    def _require_bucket(self) -> None:
        bucket = self.uri.removeprefix("s3://").partition("/")[0]
        if self.location.files().base_fs.get_file_info(bucket).type == pafs.FileType.NotFound:
            raise MissingTool(f"the bucket {bucket} does not exist: create it, or correct --lake")

    def _unreachable(self, error: OSError) -> Exception:
        if not self.location.on_s3:
            return BadInput(f"cannot use {self.uri} as a lake: {error}")
        return MissingTool(
            f"cannot reach {self.uri} at {self.location.s3_endpoint or 'AWS'}: check the server, "
            f"FARMLAKE_S3_ENDPOINT and the AWS_* credentials ({error})"
        )

    def _create(self) -> None:
        try:
            self.write_file(MARKER, json.dumps({"format_version": FORMAT_VERSION}).encode())
        except OSError as error:
            raise self._unreachable(error) from error
        self.ensure_tables()
