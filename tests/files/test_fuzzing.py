"""Whatever a file holds, it is read or refused; and what the `csv` module writes comes back."""

import contextlib
import csv
import json
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from online_robust.adapters.readers import files as source
from online_robust.adapters.readers.cells.table import read_table
from online_robust.adapters.readers.decoding import DEEPEST_JSON, decode_json
from online_robust.errors import InputError
from support.logs import EXAMPLES, as_csv, opened, saved

SAMPLES = [(EXAMPLES / name).read_bytes()[:400] for name in ("buses.csv", "buses.jsonl")]
PIECES = st.sampled_from(
    [*(bytes([byte]) for byte in b',;\t "\n\r#%{}[]:\\-./0\0\xff'), b"", b"1e999", b"9" * 30]
)
CELLS = st.text('ab7 ,;"\n#é', max_size=4).map(lambda text: f"x{text}y")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzzing")


@settings(max_examples=200)
@given(st.sampled_from(SAMPLES), st.lists(st.tuples(st.integers(0, 400), PIECES), max_size=4))
@pytest.mark.slow
def test_damaged_samples_are_read_or_refused_by_name(folder, sample, changes):
    content = bytearray(sample[: sample.rindex(b"\n") + 1])
    for at, piece in changes:
        content[at : at + 1] = piece
    try:
        log = opened(folder, bytes(content))
        assert len(list(log)) == len(log) > 0
    except InputError as error:
        assert str(error).startswith(str(folder))


@settings(max_examples=100)
@given(
    st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from([9, 1 << 20]),
)
@pytest.mark.slow
def test_cells_come_back(folder, rows, separator, quoting, chunk):
    path = saved(folder, as_csv([("item", "target"), *rows], separator, quoting=quoting))
    with patch.object(source, "CHUNK", chunk):
        table = read_table(path)
    assert list(zip(table.text("item"), table.text("target"), strict=True)) == rows


@given(st.text('[]{}"\\a', max_size=8), st.integers(DEEPEST_JSON - 1, DEEPEST_JSON + 1))
def test_brackets_in_strings_are_not_nesting(text, depth):
    encoded = ("[" + json.dumps(text) + ",") * depth + "1" + "]" * depth
    with pytest.raises(InputError) if depth > DEEPEST_JSON else contextlib.nullcontext():
        assert decode_json(encoded.encode(), "file") == json.loads(encoded)
