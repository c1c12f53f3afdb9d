"""The tables. All values that the service wrote are opaque bytes here."""

from sqlalchemy import BigInteger, Column, Index, Integer, LargeBinary, MetaData, Table, Text, types

FORMAT = 3
metadata = MetaData()

stored_format = Table("online_robust_format", metadata, Column("version", Integer, nullable=False))

# Holds a row for a moment, to find out whether the database takes writes again.
trial = Table("online_robust_trial", metadata, Column("data", LargeBinary, nullable=False))

# `id` is never reused, so a worker can't mistake a new campaign for a deleted one of that name.
# `sequence` counts commits: a write that does not follow the last one is refused.
campaigns = Table(
    "online_robust_campaigns",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    Column("name", Text, nullable=False, unique=True),
    Column("sequence", BigInteger, nullable=False),
    Column("decision", LargeBinary, nullable=False),
    Column("summary", LargeBinary, nullable=False),
)


def _of_campaign(name: str, *more: Column[bytes]) -> Table:
    return Table(
        f"online_robust_{name}",
        metadata,
        Column("campaign", BigInteger, primary_key=True),
        Column("number", BigInteger, primary_key=True),
        Column("data", LargeBinary, nullable=False),
        *more,
    )


# Numbered by sequence.
log = _of_campaign("log")
snapshots = _of_campaign("snapshots")
# Numbered by round.
rounds = _of_campaign("rounds", Column("digest", LargeBinary, nullable=False))
points = _of_campaign("points")

outbox = Table(
    "online_robust_outbox",
    metadata,
    Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("data", LargeBinary, nullable=False),
    Column("topic", Text),
    Column("queue", BigInteger),
    Index("online_robust_outbox_by_topic", "topic", "id"),
    sqlite_autoincrement=True,
)

# Rounds that wait for an earlier one. They outlast their campaign, to become dead letters.
early = Table(
    "online_robust_early",
    metadata,
    Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("campaign", BigInteger, nullable=False),
    Column("name", Text, nullable=False),
    Column("number", BigInteger, nullable=False),
    Column("stored_at", types.Double, nullable=False),
    Column("topic", Text, nullable=False),
    Column("partition", Integer, nullable=False),
    Column("position", BigInteger, nullable=False),
    Column("data", LargeBinary, nullable=False),
    Index("online_robust_early_by_number", "campaign", "number", "name", "stored_at"),
    sqlite_autoincrement=True,
)

# Every message before `position` is done. `epoch` rises whenever a worker claims the partition.
# `halted` says that the broker was found not to have `position`, and `fault` how. The two ids and
# the digest of the message at `mark` tell the partition from a later one of the same name.
partitions = Table(
    "online_robust_partitions",
    metadata,
    Column("topic", Text, primary_key=True),
    Column("partition", Integer, primary_key=True),
    Column("position", BigInteger, nullable=False),
    Column("epoch", BigInteger, nullable=False),
    Column("halted", types.Boolean, nullable=False),
    Column("fault", Text),
    Column("cluster_id", Text),
    Column("topic_id", Text),
    Column("mark", BigInteger),
    Column("mark_digest", BigInteger),
)
# Campaigns that have run ahead of their partition's position, past a slower campaign.
queue_positions = Table(
    "online_robust_lanes",
    metadata,
    Column("topic", Text, primary_key=True),
    Column("partition", Integer, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("position", BigInteger, nullable=False),
)
