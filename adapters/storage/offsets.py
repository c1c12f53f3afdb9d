"""How far each Kafka partition has been read, and which worker may say so."""

from typing import NamedTuple

from online_robust.adapters.storage.database import Connection
from online_robust.adapters.storage.schema import partitions, queue_positions

_OWN = "topic = ? AND partition = ?"


class LostClaimError(Exception):
    """Another worker has the partition now, so this write was refused whole."""


class Claim(NamedTuple):
    """The right to record progress on a partition, until someone claims it again.

    Its fields are the partition's row at that moment, which `schema` explains.
    """

    topic: str
    partition: int
    epoch: int
    position: int
    halted: bool
    fault: str | None
    cluster_id: str | None
    topic_id: str | None
    mark: int | None
    mark_digest: int | None

    def ahead(self, connection: Connection) -> dict[str, int]:
        """The positions of the queues that have run ahead of the partition's."""
        query = f"SELECT name, position FROM {queue_positions} WHERE {_OWN}"
        return dict(connection.rows(query, self.topic, self.partition))

    def set(self, connection: Connection, **columns: object) -> None:
        changes = ", ".join(f"{name} = ?" for name in columns)
        update = f"UPDATE {partitions} SET {changes} WHERE {_OWN} AND epoch = ?"
        if not connection.run(update, *columns.values(), self.topic, self.partition, self.epoch):
            lost = f"partition {self.partition} of {self.topic}"
            raise LostClaimError(f"{lost} was claimed by another worker")

    def advance(self, connection: Connection, position: int, **columns: object) -> None:
        """All messages before `position` are done. It also sets any other `columns`."""
        self.set(connection, epoch=self.epoch, **columns)
        # Queues commit in any order, so a lower position may arrive after a higher one.
        update = f"UPDATE {partitions} SET position = ? WHERE {_OWN} AND position < ?"
        connection.run(update, position, self.topic, self.partition, position)
        self._forget_queues(connection, "position <= ?", position)

    def advance_queue(self, connection: Connection, name: str, position: int) -> None:
        """So are the messages of this queue before `position`. Call it after `advance`."""
        insert = (
            f"INSERT INTO {queue_positions} (topic, partition, name, position) VALUES (?, ?, ?, ?)"
            " ON CONFLICT (topic, partition, name) DO UPDATE SET position = excluded.position"
        )
        connection.run(insert, self.topic, self.partition, name, position)

    def restart(self, connection: Connection, position: int) -> None:
        """Go on from `position`, even backwards, in whatever topic has the name now."""
        forgotten = dict.fromkeys(("fault", "mark", "mark_digest", "cluster_id", "topic_id"))
        self.set(connection, halted=False, position=position, **forgotten)
        self._forget_queues(connection, "TRUE")

    def _forget_queues(self, connection: Connection, condition: str, *values: object) -> None:
        delete = f"DELETE FROM {queue_positions} WHERE {_OWN} AND {condition}"
        connection.run(delete, self.topic, self.partition, *values)


def claim(connection: Connection, topic: str, partition: int, first: int) -> Claim:
    """Take a partition over. One that was never read starts at `first`."""
    insert = (
        f"INSERT INTO {partitions} (topic, partition, position, epoch, halted)"
        " VALUES (?, ?, ?, 1, FALSE)"
        f" ON CONFLICT (topic, partition) DO UPDATE SET epoch = {partitions}.epoch + 1"
    )
    connection.run(insert, topic, partition, first)
    query = f"SELECT {', '.join(Claim._fields)} FROM {partitions} WHERE {_OWN}"
    return Claim(*connection.rows(query, topic, partition)[0])
