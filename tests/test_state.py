import numpy as np
import pytest

from online_robust import Engine, state
from online_robust.errors import StateError
from online_robust.state import pack_state, unpack_state

SAMPLE = {"a": np.arange(6, dtype=np.float32).reshape(2, 3).T, "b": [1, "x", None, np.int64(3)]}


def test_arrays_and_plain_values_come_back_and_can_be_written_to():
    found = unpack_state(pack_state(SAMPLE))
    np.testing.assert_array_equal(found["a"], SAMPLE["a"], strict=True)
    assert found["b"] == [1, "x", None, 3] and found["a"].flags.writeable


def test_any_changed_byte_or_cut_is_noticed():
    packed = pack_state(SAMPLE)
    for at in range(len(packed)):
        for damaged in (packed[:at], packed[:at] + bytes([packed[at] ^ 1]) + packed[at + 1 :]):
            with pytest.raises(StateError):
                unpack_state(damaged)


def test_a_newer_format_asks_for_an_upgrade(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(state, "FORMAT_VERSION", 99)
        packed = pack_state(SAMPLE)
    with pytest.raises(StateError, match=r"format 99.*upgrade"):
        unpack_state(packed)


def test_other_state_is_not_taken_for_an_engine():
    with pytest.raises(StateError, match="not that of an engine"):
        Engine.from_bytes(pack_state(SAMPLE))
