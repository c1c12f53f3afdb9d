"""Publishes what has been committed to the outbox."""

import logging
import threading

from online_robust.adapters.kafka import dead_letters
from online_robust.adapters.kafka.broker import Broker
from online_robust.adapters.kafka.sender import Sender
from online_robust.adapters.kafka.topics import Topics
from online_robust.adapters.service.service import Service
from online_robust.adapters.store import outbox
from online_robust.adapters.store.outbox import Message
from online_robust.errors import TooLargeError

logger = logging.getLogger(__name__)


class Publisher:
    """A crash between sending and forgetting sends the same bytes again."""

    def __init__(self, service: Service, broker: Broker, topics: Topics) -> None:
        self._service, self._broker = service, broker
        self._topics = {"decisions": topics.decisions, "dead-letters": topics.dead_letters}
        self._sender: Sender | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="publisher", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Whatever can't be published in a few seconds waits in the outbox."""
        self._stopping.set()
        self._service.committed.set()
        self._thread.join(5)

    def _run(self) -> None:
        last = False
        while not last:
            # Waking without a commit picks up what a dead worker left behind.
            self._service.committed.wait(1)
            self._service.committed.clear()
            last = self._stopping.is_set()
            try:
                self._drain()
            except Exception as error:
                logger.error("publishing failed", extra={"error": repr(error)})
                self._disconnect()
                self._stopping.wait(1)
        self._disconnect()

    def _drain(self) -> None:
        sender = self._sender = self._sender or Sender(self._broker, list(self._topics.values()))
        database = self._service.database
        for topic in ("decisions", "dead-letters"):
            while True:
                with database.reserving(topic) as reserved:
                    if not (rows := outbox.oldest(reserved, topic, ())):
                        break
                    self._publish(sender, [message for row in rows for message in row.messages])
                    with database.writing_within(reserved) as connection:
                        outbox.keep_only(connection, [row._replace(messages=[]) for row in rows])

    def _publish(self, sender: Sender, messages: list[Message]) -> None:
        for message in messages:
            try:
                self._send(sender, message)
            except TooLargeError as error:
                logger.error("a message is too large to publish", extra={"error": str(error)})
                self._send(sender, dead_letters.in_place_of(message, error))
        sender.flush()

    def _send(self, sender: Sender, message: Message) -> None:
        sender.send(self._topics[message.topic], message.key, message.value, message.headers)

    def _disconnect(self) -> None:
        if self._sender is not None:
            self._sender.close()
        self._sender = None
