"""The file history.sqlite. Each write is one transaction, and never waits for another program."""

import os
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from moldfem.errors import InputError
from moldfem.files import replacing
from moldfem.history.totals import Row
from moldfem.result_files import HISTORY

VERSION = 1
_SCHEMA = Path(__file__).with_name("schema.sql")
_OPEN_TIMEOUT = 5.0  # s for which another program may hold the file at the start
_MAX_LOG_SIZE = 8_000_000  # bytes to which the write-ahead log shrinks after a long read
# What happens if a row is there already. In the other tables, the new row replaces it.
_ON_CONFLICT = {
    "events": "ON CONFLICT (time, kind, plate, detail) DO UPDATE SET "
    "heat = coalesce(heat, excluded.heat), "
    "cast_length = coalesce(cast_length, excluded.cast_length)",
    "alarms": "ON CONFLICT DO NOTHING",
}


def _remove_logs(path: Path) -> None:
    """Remove the write-ahead log of a deleted database, which would damage a new one."""
    for suffix in ("-wal", "-shm"):
        path.with_name(path.name + suffix).unlink(missing_ok=True)


class Database:
    """With `is_shared`, other programs can read the file at any time."""

    def __init__(self, folder: Path, is_shared: bool) -> None:
        self.path, self._is_shared = folder / HISTORY, is_shared
        self.is_new = not self.path.exists()
        with self._explaining_errors():
            if self.is_new:
                with self._new_file() as connection:
                    connection.executescript(f"BEGIN; {_SCHEMA.read_text()} COMMIT;")
            self._open()

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise InputError(
                f"{self.path}: cannot write here ({error}). Make room on the disk, and close any "
                "program that is editing the file."
            ) from None
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"{self.path}: it is damaged ({error}). Restore it. Or move it away, and `watch` "
                "makes a new one from the frames that the folder still has."
            ) from None

    @contextmanager
    def _new_file(self) -> Iterator[sqlite3.Connection]:
        _remove_logs(self.path)
        with replacing(self.path) as scratch, closing(sqlite3.connect(scratch)) as connection:
            connection.execute("PRAGMA journal_mode = MEMORY")
            connection.execute("PRAGMA synchronous = OFF")  # `replacing` does that
            yield connection
            if self._is_shared:
                connection.execute("PRAGMA journal_mode = WAL")

    def _open(self) -> None:
        self._connection = connection = sqlite3.connect(self.path, timeout=_OPEN_TIMEOUT)
        try:
            self._status = self.path.stat()
            connection.row_factory = sqlite3.Row
            version = connection.execute("PRAGMA user_version").fetchone()[0]
            if version > VERSION:
                raise InputError(f"{self.path}: a newer moldfem wrote it. Upgrade moldfem.")
            if version < 1:
                raise sqlite3.DatabaseError("it has no version")
            connection.execute(f"PRAGMA journal_mode = {'WAL' if self._is_shared else 'MEMORY'}")
            connection.execute(f"PRAGMA synchronous = {'NORMAL' if self._is_shared else 'OFF'}")
            connection.execute(f"PRAGMA journal_size_limit = {_MAX_LOG_SIZE}")
            connection.execute("PRAGMA busy_timeout = 0")
        except BaseException:
            connection.close()
            raise

    @property
    def is_lost(self) -> bool:
        """Whether another program has deleted or replaced the file."""
        with suppress(FileNotFoundError):
            return not os.path.samestat(self.path.stat(), self._status)
        return True

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._connection.close()

    def restore(self) -> None:
        """Write the file again after it was lost. The open connection still has its contents."""
        with self._explaining_errors():
            with self._new_file() as copy:
                self._connection.backup(copy)
                self.close()
            self._open()

    def write(self, rows: Mapping[str, Sequence[Row]], first_open: Mapping[str, int]) -> None:
        """Write rows by table. Earlier rows from the ids in `first_open` on were unfinished."""
        with self._explaining_errors(), self._connection:
            for table, first in first_open.items():
                for name in (table, f"{table}_plates"):
                    self._connection.execute(f"DELETE FROM {name} WHERE id >= ?", [first])
            for table, new in rows.items():
                self._insert(table, [{k: v for k, v in r.items() if k != "plates"} for r in new])
                plates = [{"id": row["id"]} | p for row in new for p in row.get("plates", ())]
                self._insert(f"{table}_plates", plates)

    def _insert(self, table: str, rows: Sequence[Row]) -> None:
        if rows:
            columns = ", ".join(f'"{name}"' for name in rows[0])
            values = ", ".join(f":{name}" for name in rows[0])
            statement = f"INSERT OR REPLACE INTO {table} ({columns}) VALUES ({values})"
            self._connection.executemany(f"{statement} {_ON_CONFLICT.get(table, '')}", rows)

    def query(self, statement: str, *values: object) -> list[Row]:
        with self._explaining_errors():
            return list(map(dict, self._connection.execute(statement, values)))

    def wide_rows(self, table: str, after: int, count: int) -> list[Row]:
        """Return some rows after an id, with each plate's figures as columns: loose.steel_flux."""
        span = "WHERE id > ? AND id <= ?"
        rows = self.query(f"SELECT * FROM {table} {span} ORDER BY id", after, after + count)
        by_id = {row["id"]: row for row in rows}
        for plate in self.query(f"SELECT * FROM {table}_plates {span}", after, after + count):
            row, label = by_id.get(plate.pop("id"), {}), plate.pop("plate")
            row |= {plate_column(label, name): value for name, value in plate.items()}
        return rows

    def last_id(self, table: str) -> int:
        return self.query(f"SELECT max(id) AS id FROM {table}")[0]["id"] or 0


def plate_column(label: str, name: str) -> str:
    return f"{label}.{name}" if label else name
