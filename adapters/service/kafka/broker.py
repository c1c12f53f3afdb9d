"""Where the broker is and how to reach it; the clients that follow from that."""

import tomllib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors
from kafka.admin import ConfigResource, MemberToRemove
from kafka.net.sasl.oauth import AbstractTokenProvider

from online_robust.adapters.service.kafka.client_internals import guard_unpacking
from online_robust.adapters.service.settings import is_port
from online_robust.errors import InputError
from online_robust.validation import located, one_of

COMPACTED = (
    "it is compacted, which keeps only each campaign's latest round and drops unread ones;"
    " set its cleanup.policy to delete"
)
_NEW_TOPIC_PARTITIONS = 6
_USUAL_SIZE_LIMIT = 1 << 20
_TOKEN_FILE = "sasl_oauth_token_file"
_FILES = ("ssl_cafile", "ssl_certfile", "ssl_keyfile", _TOKEN_FILE)
_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")

_COMMON = {
    "client_id": "online-robust",
    "bootstrap_timeout_ms": 5000,
    "metrics_enabled": False,
    "reconnect_backoff_max_ms": 2000,
}
_CONSUMER = {
    "session_timeout_ms": 10_000,
    "heartbeat_interval_ms": 1000,
    "max_poll_records": 2000,
    "metadata_max_age_ms": 10_000,
}
# The broker judges a message's size, since it sees it compressed.
_PRODUCER = {"linger_ms": 20, "max_request_size": 100 << 20, "max_block_ms": 5000}
# The promises that are made about messages rest on these, so they can't be set.
_FIXED = {
    "acks": -1,
    "allow_auto_create_topics": False,
    "auto_offset_reset": "none",
    "enable_auto_commit": False,
    "enable_idempotence": True,
    "isolation_level": "read_committed",
}
_NOT_SETTINGS = {
    # Each worker needs a name of its own, and they all read this file.
    "group_instance_id",
    *("bootstrap_servers", "group_id", "retries", "transactional_id", "partitioner"),
    "sasl_oauth_token_provider",
    *("key_serializer", "value_serializer", "key_deserializer", "value_deserializer"),
}


class Broker:
    """`config` is a TOML file of kafka-python's own settings, such as those of TLS and SASL.

    A topic that it creates has `replicas` copies, or else as many as is the broker's default.
    """

    def __init__(self, address: str, config: Path | None, replicas: int | None = None) -> None:
        for server in address.split(","):
            host, _, port = server.rpartition(":")
            if not (host and is_port(port)):
                raise InputError(f"a Kafka address is HOST:PORT; got {server!r}")
        self._address, self._replicas = address, replicas or -1
        with located(str(config)):
            self._settings = {} if config is None else _read_settings(config)

    def consumer(self, group: str | None = None, instance_id: str | None = None) -> Any:
        own = {"group_id": group, "group_instance_id": instance_id}
        return guard_unpacking(self._client(KafkaConsumer, _CONSUMER | own))

    def admin(self, **defaults: Any) -> Any:
        return self._client(KafkaAdminClient, defaults)

    def producer(self, **defaults: Any) -> Any:
        return self._client(KafkaProducer, _PRODUCER | defaults)

    def _client(self, kind: Any, defaults: dict[str, Any]) -> Any:
        settings = _COMMON | defaults | self._settings | _FIXED
        known = {key: value for key, value in settings.items() if key in kind.DEFAULT_CONFIG}
        return kind(bootstrap_servers=self._address.split(","), **known)

    def prepare(self, topic: str) -> int:
        """Create the topic if it is missing. Gives its limit on a message."""
        layout = {"num_partitions": _NEW_TOPIC_PARTITIONS, "replication_factor": self._replicas}
        with closing(self.admin()) as admin:
            if topic not in admin.list_topics():
                with suppress(errors.TopicAlreadyExistsError):
                    admin.create_topics({topic: layout}, wait_for_metadata=True)
            return int(_setting(admin, topic, "max.message.bytes") or _USUAL_SIZE_LIMIT)

    def refuse_compacted(self, topic: str) -> None:
        with closing(self.admin()) as admin:
            if topic in admin.list_topics() and is_compacted(admin, topic):
                raise InputError(f"{topic} can't be a topic of rounds: {COMPACTED}")

    def remove_member(self, group: str, instance_id: str) -> None:
        """A named member keeps its partitions when it disconnects, unless it is removed."""
        with closing(self.admin()) as admin:
            admin.remove_group_members(group, [MemberToRemove(group_instance_id=instance_id)])

    @contextmanager
    def errors_as_input(self) -> Iterator[None]:
        """For commands, to which a broker that can't be used is bad input."""
        try:
            yield
        except errors.KafkaError as error:
            raise InputError(f"Kafka at {self._address}: {error}") from None


def is_compacted(admin: Any, topic: str) -> bool | None:
    """None if the broker won't say."""
    policy = _setting(admin, topic, "cleanup.policy")
    return None if policy is None else "compact" in policy


def _setting(admin: Any, topic: str, name: str) -> str | None:
    asked = ConfigResource("TOPIC", topic, [name])
    try:
        described = admin.describe_configs([asked], config_filter="all")
        return str(described["topic"][topic][name]["value"])
    except (errors.BrokerResponseError, KeyError):
        # Reading a topic's settings needs a right of its own.
        return None


class _TokenFile(AbstractTokenProvider):  # type: ignore[misc]
    """For OAUTHBEARER. Each new connection reads the file, so another program can renew it."""

    def __init__(self, path: str) -> None:
        self._path = Path(path)

    def token(self) -> str:
        return self._path.read_text(encoding="utf-8").strip()


def _read_settings(path: Path) -> dict[str, Any]:
    try:
        settings = tomllib.loads(path.read_text(encoding="utf-8"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"not TOML: {error}") from None
    known = KafkaConsumer.DEFAULT_CONFIG | KafkaProducer.DEFAULT_CONFIG
    known |= dict.fromkeys(_FILES, "FILE")
    for key in settings:
        if key in _NOT_SETTINGS or _FIXED.get(key, settings[key]) != settings[key]:
            raise InputError(f"{key} can't be set here")
        if key not in known:
            raise InputError(f"kafka-python has no setting {key!r}")
        if not _is_like(settings[key], known[key]):
            raise InputError(f"{key} takes a value such as {known[key]!r}")
        if key in _FILES and not Path(settings[key]).exists():
            raise InputError(f"{key} names {settings[key]}, which does not exist")
    # The client would take a misspelt protocol as PLAINTEXT.
    one_of("security_protocol", settings.get("security_protocol", "SSL"), _PROTOCOLS)
    if settings.get("sasl_mechanism") == "OAUTHBEARER":
        if _TOKEN_FILE not in settings:
            raise InputError(f"OAUTHBEARER needs its token in {_TOKEN_FILE}")
        settings["sasl_oauth_token_provider"] = _TokenFile(settings[_TOKEN_FILE])
    return settings


def _is_like(value: object, default: object) -> bool:
    if isinstance(default, int | float):
        return isinstance(value, int | float)
    return isinstance(value, str) or not isinstance(default, str)
