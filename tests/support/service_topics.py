"""A fresh set of the service's topics, seen from outside through plain Kafka clients."""

import json
import secrets
from collections import defaultdict
from pathlib import Path

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.admin import MemberToRemove

from support.service_rounds import body
from support.service_servers import eventually


class Topics:
    def __init__(self, address, partitions=1, **configs):
        self.address, self.group = address, f"test-{secrets.token_hex(4)}"
        names = [f"{self.group}.{name}" for name in ("rounds", "decisions", "dead")]
        self.rounds, self.decisions, self.dead = names
        layout = {
            name: {"num_partitions": 1, "configs": configs.get(name.partition(".")[2], {})}
            for name in names
        }
        layout[self.rounds]["num_partitions"] = partitions
        self._read = defaultdict(list)
        self._connect()
        self.admin.create_topics(layout, wait_for_metadata=True)

    def _connect(self):
        self.admin = KafkaAdminClient(bootstrap_servers=self.address)
        self._producer = KafkaProducer(bootstrap_servers=self.address, linger_ms=5)
        self._consumer = KafkaConsumer(bootstrap_servers=self.address, fetch_max_wait_ms=50)

    def reconnect(self):
        self.close()
        self._connect()

    def close(self):
        for client in (self.admin, self._producer, self._consumer):
            client.close()

    def options(self):
        """For `serve`."""
        return (
            *("--kafka", self.address, "--consumer-group", self.group),
            *("--rounds-topic", self.rounds, "--decisions-topic", self.decisions),
            *("--dead-letter-topic", self.dead, "--stall-timeout", 1),
            *("--kafka-config", Path(__file__).with_name("service_kafka.toml")),
        )

    def send(self, messages, partition=None, headers=None):
        """`messages` are keys and values, as bytes or as text and JSON."""
        futures = [
            self._producer.send(
                self.rounds,
                json.dumps(value).encode() if isinstance(value, dict) else value,
                key.encode() if isinstance(key, str) else key,
                headers,
                partition,
            )
            for key, value in messages
        ]
        self._producer.flush()
        for future in futures:
            future.get()

    def send_rounds(self, names, first, last, partition=None):
        numbers = range(first, last + 1)
        self.send([(name, body(number)) for number in numbers for name in names], partition)

    def members(self):
        """Once the group is at rest, each member's id and partitions."""
        group = self.admin.describe_groups([self.group])[self.group]
        return {
            member["member_id"]: [
                partition
                for topic in member["member_assignment"]["assigned_partitions"]
                for partition in topic["partitions"]
            ]
            for member in (group["members"] if group["group_state"] == "Stable" else ())
        }

    def evict(self, member):
        """What a session timeout does. The local broker never times a member out."""
        self.admin.remove_group_members(self.group, [MemberToRemove(member_id=member)])

    def committed(self):
        """The group's copy of the offsets."""
        return [at.offset for at in self.admin.list_group_offsets(self.group)[self.group].values()]

    def size(self, topic, number=0):
        partition = TopicPartition(topic, number)
        return self._consumer.end_offsets([partition])[partition]

    def read(self, topic):
        """Every record that the topic's first partition has now."""
        partition, records = TopicPartition(topic, 0), self._read[topic]
        end = self.size(topic)
        self._consumer.assign([partition])
        self._consumer.seek(partition, len(records))
        while len(records) < end:
            records += self._consumer.poll(100).get(partition, [])
        return records

    def dead_letters(self, count):
        """Each one's headers, key and value, once there are `count`."""
        eventually(lambda: len(self.read(self.dead)) >= count, "dead letters")
        return [
            {name: text.decode() for name, text in record.headers}
            | {"key": record.key, "value": record.value}
            for record in self.read(self.dead)
        ]

    def published(self, name):
        """A campaign's decisions in order, each as last drawn. A repeat must be identical."""
        values = {}
        for record in self.read(self.decisions):
            if record.key == name.encode():
                decision = json.loads(record.value)
                key = decision["round"], decision.get("revision", 0)
                assert values.setdefault(key, record.value) == record.value
        assert list(values) == sorted(values)
        latest = {number: value for (number, _), value in values.items()}
        assert list(latest) == list(range(1, len(latest) + 1))
        return [json.loads(value) for value in latest.values()]

    def await_decisions(self, name, rounds):
        """The items of the decisions of `rounds` rounds and of the next."""
        eventually(lambda: len(self.published(name)) > rounds, f"decisions of {name}", 0.1)
        return [decision["items"] for decision in self.published(name)]
