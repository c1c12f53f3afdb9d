"""The SQL of Kafka's rarer paths is written by hand, so both databases must take it."""

from contextlib import closing

import pytest

from online_robust.adapters.storage import offsets
from online_robust.adapters.storage.opening import open_database


def test_a_partition_halts_restarts_and_refuses_its_last_holder(state):
    with closing(open_database(str(state))) as database, database.writing() as connection:
        first = offsets.claim(connection, "t", 0, 3)
        first.advance(connection, 7, mark=6, mark_digest=2**32 - 1)
        first.advance(connection, 5)
        first.advance_queue(connection, "ward", 9)
        first.set(connection, halted=True, fault="gone")
        second = offsets.claim(connection, "t", 0, 0)
        assert (second.position, bool(second.halted), second.fault) == (7, True, "gone")
        assert second.ahead(connection) == {"ward": 9}
        with pytest.raises(offsets.LostClaimError):
            first.advance(connection, 8)
        second.restart(connection, 2)
        third = offsets.claim(connection, "t", 0, 0)
        assert (third.position, bool(third.halted), third.mark) == (2, False, None)
        assert third.ahead(connection) == {}
