"""The finished replicates of one design, in an SQLite file that survives a kill."""

import json
import sqlite3
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from stanbath.workflows.study.replicate import Outcome, Replicate

Key = tuple[int, int]  # a cell's place in the design, and a replicate's number

_APPLICATION_ID = int.from_bytes(b"sbS1")  # marks the file as ours, in this format
_SECONDS_BETWEEN_COMMITS = 1.0
_RESTART = "Use another checkpoint, or discard this one with restart=True (--restart)."


class Checkpoint:
    def __init__(self, connection: sqlite3.Connection, name: str) -> None:
        self._connection, self._name = connection, name
        self._committed_at = time.monotonic()

    def _fact(self, key: str, default: Any = None) -> Any:
        row = self._connection.execute("SELECT value FROM facts WHERE key = ?", [key]).fetchone()
        return default if row is None else json.loads(row[0])

    def _set_fact(self, key: str, value: Any) -> None:
        self._connection.execute("REPLACE INTO facts VALUES (?, ?)", [key, json.dumps(value)])

    def claim(self, what: str, current: Mapping[str, Any]) -> None:
        """Record the "design" or the "software", unless replicates came from another."""
        current = json.loads(json.dumps(current))
        with self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            stored = self._fact(what, current)
            changed = [k for k in stored | current if not _agree(stored.get(k), current.get(k))]
            if changed:
                raise ValueError(
                    f"{self._name} was begun before a change of {what} "
                    f"({', '.join(changed)}). {_RESTART}"
                )
            self._set_fact(what, current)

    @property
    def software(self) -> dict[str, str]:
        return self._fact("software", {})

    @property
    def seconds(self) -> float:
        """The wall-clock time spent on replicates, over all runs."""
        return self._fact("seconds", 0.0)

    def load(self, replicates: int) -> dict[Key, Replicate]:
        query = "SELECT cell, replicate, record FROM replicates WHERE replicate < ?"
        loaded = {}
        for cell, replicate, record in self._connection.execute(query, [replicates]):
            failures, cpu_seconds, outcomes = json.loads(record)
            outcomes = [Outcome(*outcome) for outcome in outcomes]
            loaded[cell, replicate] = Replicate(failures, cpu_seconds, outcomes)
        return loaded

    @contextmanager
    def recording(self) -> Iterator[None]:
        """What was added is kept, however the block ends."""
        self._committed_at = time.monotonic()
        try:
            yield
        finally:
            self._commit()

    def add(self, key: Key, replicate: Replicate) -> None:
        self._connection.execute(
            "REPLACE INTO replicates VALUES (?, ?, ?)", [*key, json.dumps(replicate)]
        )
        if time.monotonic() - self._committed_at > _SECONDS_BETWEEN_COMMITS:
            self._commit()

    def _commit(self) -> None:
        before, self._committed_at = self._committed_at, time.monotonic()
        self._set_fact("seconds", self.seconds + self._committed_at - before)
        self._connection.commit()


@contextmanager
def open_checkpoint(path: str | PathLike[str] | None, restart: bool) -> Iterator[Checkpoint]:
    """Without a path, the replicates are kept in memory only."""
    location = ":memory:" if path is None else Path(path).absolute()
    try:
        if isinstance(location, Path):
            location.parent.mkdir(parents=True, exist_ok=True)
            if location.exists() and location.stat().st_size:
                _refuse_foreign(location)
                if restart:
                    location.unlink()
        with closing(sqlite3.connect(location, timeout=60)) as connection:
            connection.executescript(
                f"""BEGIN IMMEDIATE;
                PRAGMA application_id = {_APPLICATION_ID};
                CREATE TABLE IF NOT EXISTS facts (key TEXT PRIMARY KEY, value TEXT);
                CREATE TABLE IF NOT EXISTS replicates (
                    cell INTEGER, replicate INTEGER, record TEXT, PRIMARY KEY (cell, replicate));
                COMMIT;"""
            )
            yield Checkpoint(connection, str(path))
    except sqlite3.Error as error:
        raise OSError(f"The checkpoint {path} cannot be used: {error}. {_RESTART}") from None


def _refuse_foreign(path: Path) -> None:
    """Read from the header, so that a damaged checkpoint can still be told from another file."""
    with path.open("rb") as file:
        header = file.read(72)
    if not header.startswith(b"SQLite") or int.from_bytes(header[68:]) != _APPLICATION_ID:
        raise ValueError(f"{path} is not a study's checkpoint, so it is left alone.")


def _agree(stored: Any, current: Any) -> bool:
    """Version 0.1.0 knew a user's family by the whole program around its code."""
    if isinstance(stored, str) and isinstance(current, dict) and "stan_code" in current:
        parts = current["stan_code"], f"{current['key']}_logsf(log_right"
        return all(" ".join(part.split()) in " ".join(stored.split()) for part in parts)
    return bool(stored == current)
