"""Messages that wait for a broker, within a limit: on disk, or in memory until they can be."""

import sqlite3
from collections import OrderedDict, defaultdict
from typing import NamedTuple

_BATCH = 6  # summaries. A working broker has each before so many gather, which spares the card
_TABLE = (
    "CREATE TABLE IF NOT EXISTS outbox"
    " (number INTEGER PRIMARY KEY, topic TEXT, payload BLOB, retain INTEGER, priority INTEGER)"
)


class Envelope(NamedTuple):
    """All of a queued message but its payload, which has `size` bytes."""

    topic: str
    size: int
    retain: bool
    priority: int


class Outbox:
    """Numbered messages. Above `limit` bytes, the oldest of the lowest priority is dropped.

    Only `save` writes to the database, so the queue goes on working when the disk is full.
    """

    def __init__(self, database: sqlite3.Connection, limit: float) -> None:
        self.envelopes: dict[int, Envelope] = {}  # by number, oldest first
        self.dropped = 0
        self._database = database
        self._limit = limit
        self._size = 0
        self._last_number = 0
        self._by_priority: defaultdict[int, OrderedDict[int, None]] = defaultdict(OrderedDict)
        self._unsaved: dict[int, bytes] = {}
        self._obsolete: list[int] = []  # removed, but still on disk
        if database.execute("SELECT 1 FROM sqlite_master WHERE name = 'outbox'").fetchall():
            query = "SELECT number, topic, length(payload), retain, priority FROM outbox ORDER BY 1"
            for number, *envelope in database.execute(query):
                self._list(number, Envelope(*envelope))

    def put(self, topic: str, payload: bytes, retain: bool, priority: int) -> int:
        """Queue a message, and return its number."""
        number = self._last_number + 1
        self._list(number, Envelope(topic, len(payload), retain, priority))
        self._unsaved[number] = payload
        while self._size > self._limit:
            lowest = min(priority for priority, queue in self._by_priority.items() if queue)
            self.drop(next(iter(self._by_priority[lowest])))
        return number

    def payload(self, number: int) -> bytes:
        if number in self._unsaved:
            return self._unsaved[number]
        query = "SELECT payload FROM outbox WHERE number = ?"
        return bytes(self._database.execute(query, (number,)).fetchall()[0][0])

    def remove(self, number: int) -> None:
        """Forget a message that was delivered, unless it has gone already."""
        if envelope := self.envelopes.pop(number, None):
            del self._by_priority[envelope.priority][number]
            self._size -= envelope.size
            if self._unsaved.pop(number, None) is None:
                self._obsolete.append(number)

    def drop(self, number: int) -> None:
        """Give up a message that was not delivered."""
        self.dropped += number in self.envelopes
        self.remove(number)

    def save(self, everything: bool = True) -> None:
        """Write the changes, or keep them for the next time if that fails.

        Unless `everything` is asked for, a few messages of priority 0 may stay in memory.
        """
        due = [number for number in self._unsaved if self.envelopes[number].priority]
        if everything or len(self._unsaved) - len(due) >= _BATCH:
            due = list(self._unsaved)
        with self._database as database:
            database.execute(_TABLE)
            database.executemany("DELETE FROM outbox WHERE number = ?", zip(self._obsolete))
            for number in due:
                topic, _, retain, priority = self.envelopes[number]
                row = number, topic, self._unsaved[number], retain, priority
                database.execute("REPLACE INTO outbox VALUES (?, ?, ?, ?, ?)", row)
        for number in due:
            del self._unsaved[number]
        self._obsolete.clear()

    def adopt(self, other: "Outbox") -> None:
        """Queue all the messages of another outbox."""
        for number, (topic, _, retain, priority) in other.envelopes.items():
            self.put(topic, other.payload(number), retain, priority)

    def _list(self, number: int, envelope: Envelope) -> None:
        self.envelopes[number] = envelope
        self._by_priority[envelope.priority][number] = None
        self._size += envelope.size
        self._last_number = number
