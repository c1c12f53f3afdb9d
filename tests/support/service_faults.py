"""What Apache Kafka answers where the test broker does not: rules for `Proxy.answering`.

The numbers are those of the protocol's table of error codes.
"""

from kafka.protocol.consumer import (
    FetchRequest,
    FetchResponse,
    HeartbeatRequest,
    HeartbeatResponse,
    JoinGroupRequest,
    LeaveGroupRequest,
    ListOffsetsRequest,
    SyncGroupRequest,
)
from kafka.protocol.metadata import MetadataRequest
from kafka.protocol.producer import ProduceRequest, ProduceResponse
from kafka.record import MemoryRecords

LEADER_NOT_AVAILABLE = 5
NOT_LEADER_OR_FOLLOWER = 6
UNKNOWN_MEMBER_ID = 25
TOPIC_AUTHORIZATION_FAILED = 29
FENCED_INSTANCE_ID = 82
INVALID_RECORD = 87


def _editing(topics, name, topic, edit):
    """A rule that calls `edit` on each of the topic's partitions in the answer."""

    def rule(request, forward):
        response = forward(request)
        for each in getattr(response, topics):
            for partition in each.partitions if getattr(each, name) == topic else ():
                edit(partition)
        return response

    return rule


def _batches(data):
    records = MemoryRecords(bytes(data or b""))
    return list(iter(records.next_batch, None))


def no_leader(topic, number):
    def described(partition):
        if partition.partition_index == number:
            partition.error_code, partition.leader_id = LEADER_NOT_AVAILABLE, -1

    def refused(partition):
        if partition.partition_index == number:
            partition.error_code = NOT_LEADER_OR_FOLLOWER
            if hasattr(partition, "records"):
                partition.records = b""

    return {
        MetadataRequest: _editing("topics", "name", topic, described),
        ListOffsetsRequest: _editing("topics", "name", topic, refused),
        FetchRequest: _editing("responses", "topic", topic, refused),
    }


def _refusing_writes(topic, code, is_refused):
    """A batch is refused whole, and nothing of it is written."""

    def rule(request, forward):
        [asked] = request.topic_data
        records = [r for at in asked.partition_data for b in _batches(at.records) for r in b]
        if asked.name != topic or not any(map(is_refused, records)):
            return forward(request)
        kind = ProduceResponse.TopicProduceResponse
        refusals = [
            kind.PartitionProduceResponse(
                index=at.index, error_code=code, base_offset=-1, record_errors=[]
            )
            for at in asked.partition_data
        ]
        return ProduceResponse(responses=[kind(name=topic, partition_responses=refusals)])

    return {ProduceRequest: rule}


def denied_write(topic):
    return _refusing_writes(topic, TOPIC_AUTHORIZATION_FAILED, lambda record: True)


def compacted(topic):
    return _refusing_writes(topic, INVALID_RECORD, lambda record: record.key is None)


def _refusing_heartbeats(code, is_refused):
    def rule(request, forward):
        return HeartbeatResponse(error_code=code) if is_refused(request) else forward(request)

    return {HeartbeatRequest: rule}


def fenced():
    """Another process has joined under each static member's name."""
    return _refusing_heartbeats(FENCED_INSTANCE_ID, lambda request: request.group_instance_id)


def expired_session(member):
    return _refusing_heartbeats(UNKNOWN_MEMBER_ID, lambda request: request.member_id == member)


def static_membership():
    """A member that returns under its name is not told that it leads, and keeps its assignment.

    That is KIP-345 as brokers answer it before version 9 of JoinGroup (KAFKA-13435).
    """
    assignments, returned = {}, set()

    def join(request, forward):
        response = forward(request)
        if request.group_instance_id in assignments and not request.member_id:
            returned.add(response.member_id)
            response.leader, response.members = "the-former-leader", []
        return response

    def sync(request, forward):
        if request.member_id in returned:
            returned.remove(request.member_id)
            kept = assignments[request.group_instance_id]
            entry = SyncGroupRequest.SyncGroupRequestAssignment
            request.assignments = [entry(member_id=request.member_id, assignment=kept)]
        response = forward(request)
        assignments[request.group_instance_id] = bytes(response.assignment)
        return response

    def leave(request, forward):
        assignments.clear()
        return forward(request)

    return {JoinGroupRequest: join, SyncGroupRequest: sync, LeaveGroupRequest: leave}


def identified(topic, topic_id, cluster_id):
    """Since KIP-516 a topic has an id, which is new whenever it is created."""

    def rule(request, forward):
        response = forward(request)
        response.cluster_id = cluster_id
        for each in response.topics:
            if each.name == topic:
                each.topic_id = topic_id
        return response

    return {MetadataRequest: rule}


def transactions(topic):
    """KIP-98: all batches and markers are sent, and `read_committed` also gets those aborted."""

    def list_aborted(partition):
        entry = FetchResponse.FetchableTopicResponse.PartitionData.AbortedTransaction
        began, partition.aborted_transactions = {}, []
        for batch in _batches(partition.records):
            if batch.is_control_batch:
                first = began.pop(batch.producer_id, None)
                if next(iter(batch)).abort and first is not None:
                    aborted = entry(producer_id=batch.producer_id, first_offset=first)
                    partition.aborted_transactions.append(aborted)
            elif batch.is_transactional:
                began.setdefault(batch.producer_id, batch.base_offset)

    def rule(request, forward):
        if not request.isolation_level:
            return forward(request)
        request.isolation_level = 0
        return _editing("responses", "topic", topic, list_aborted)(request, forward)

    return {FetchRequest: rule}


def open_transaction(topic):
    """A reader of committed messages is sent nothing, though the end of the log moves on."""

    def withhold(partition):
        partition.records = b""

    return {FetchRequest: _editing("responses", "topic", topic, withhold)}


def rotten(topic, offset):
    """A bit of the batch that begins at `offset` has flipped on the broker's disk."""

    def flip(partition):
        data, end = bytearray(partition.records or b""), 0
        for batch in _batches(data):
            end += batch.size_in_bytes
            data[end - 2] ^= batch.base_offset == offset
        partition.records = bytes(data)

    return {FetchRequest: _editing("responses", "topic", topic, flip)}
