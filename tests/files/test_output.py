import csv
import os

import numpy as np
import pytest

from online_robust.adapters.writing import replacing, write_csv
from online_robust.errors import InputError


def test_a_file_is_replaced_only_when_whole(tmp_path):
    path = tmp_path / "out.txt"
    path.write_text("old")
    path.chmod(0o640)
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])
    with replacing(path) as file:
        file.write(b"new")
        file.flush()
        assert path.read_text() == "old"
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o640)


def test_links_and_pipes_stay_what_they_are(tmp_path):
    link, pipe = tmp_path / "link", tmp_path / "pipe"
    link.symlink_to(tmp_path / "real")
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    for path in (link, pipe):
        with replacing(path) as file:
            file.write(b"new")
    assert link.is_symlink() and link.read_bytes() == b"new"
    assert pipe.is_fifo() and os.read(reader, 9) == b"new"
    os.close(reader)


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(InputError, match=r"nope/out\.csv: can't be written"):
        write_csv(tmp_path / "nope" / "out.csv", ["a"], [])


def test_text_cannot_become_a_formula(tmp_path):
    formulas = ["=1+1", "+1", "-2+3", "@SUM(A1)", "\t=1", " =1", "\n=1", "＝1"]
    plain = ['a;=1 "b"', "#tag", "é"]
    rows = [[text, -1.5] for text in formulas + plain] + [[None, np.int64(-2)]]
    write_csv(tmp_path / "out.csv", ["=name", "value"], rows)
    with (tmp_path / "out.csv").open(newline="", encoding="utf-8") as file:
        names, values = zip(*csv.reader(file), strict=True)
    assert names == ("'=name", *(f"'{text}" for text in formulas), *plain, "")
    assert set(values) == {"value", "-1.5", "-2"}
