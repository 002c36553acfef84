"""The queue on disk stays within its limit, and gives up what matters least."""

import sqlite3
from contextlib import closing

import pytest

from vsense.bridges.outbox import Outbox


def topics(outbox):
    return "".join(envelope.topic for envelope in outbox.envelopes.values())


def test_the_oldest_of_the_lowest_priority_goes_first():
    with closing(sqlite3.connect(":memory:")) as database:
        outbox = Outbox(database, limit=40)
        for number, priority in enumerate([1, 0, 2, 0, 1, 0, 1, 1]):
            outbox.put(str(number), bytes(10), False, priority)
            outbox.save()
            if number == 5:
                assert topics(outbox) == "0245"
        assert topics(outbox) == topics(Outbox(database, 40)) == "2467"
        assert outbox.dropped == 4


def test_summaries_are_saved_in_batches_and_events_at_once():
    with closing(sqlite3.connect(":memory:")) as database:
        outbox = Outbox(database, limit=1000)
        saved = []
        for topic in "sesssss":
            outbox.put(topic, b"", False, priority=int(topic == "e"))
            outbox.save(everything=False)
            saved.append(topics(Outbox(database, 1000)))
        assert saved == ["", *"eeeee", "sesssss"]


def test_a_message_that_could_not_be_saved_is_still_sent_and_saved_later():
    with closing(sqlite3.connect(":memory:")) as database:
        outbox = Outbox(database, limit=40)
        number = outbox.put("a", b"hit", False, 1)
        database.execute("PRAGMA query_only = ON")
        with pytest.raises(sqlite3.OperationalError, match="readonly"):
            outbox.save()
        assert outbox.payload(number) == b"hit"
        assert topics(Outbox(database, 40)) == ""
        database.execute("PRAGMA query_only = OFF")
        outbox.save()
        assert Outbox(database, 40).payload(number) == b"hit"
