import csv
from pathlib import Path

import numpy as np
import pytest

from online_robust.adapters.workflows.studies.data import (
    HOUSE,
    MOVIES,
    read_landmarks,
    read_movies,
)
from online_robust.objectives.concave import ClusteredDiscounts
from online_robust.simulations.studies import minimax
from online_robust.simulations.studies.minimax import shape_contexts
from support.command import run


@pytest.fixture
def made_up(tmp_path):
    """A data folder with a shape that only moves, and 30 movies."""
    rng, raw = np.random.default_rng(0), tmp_path / "raw"
    (raw / MOVIES).parent.mkdir(parents=True)
    shape = rng.random((8, 2)) * 100
    rows = [f"{t},{at},{x + t},{y}" for t in range(12) for at, (x, y) in enumerate(shape)]
    (raw / HOUSE).write_text("\n".join(["frame,landmark,x,y", *rows]))
    words = [f"{first}{second}" for first in "bcdfgh" for second in "aeiou"]
    rows = [
        f"{at},{' '.join(rng.choice(words, 3))} (1999),{'|'.join(rng.choice(list('ABCDEF'), 2))}"
        for at in range(30)
    ]
    (raw / MOVIES).write_text("\n".join(["movieId,title,genres", *rows]))
    return tmp_path


def study(name, folder, *options):
    found = run("study", name, "--data", folder, "--out", folder / "out", "--json", *options).json()
    assert "<svg" in Path(found["page"]).read_text()
    verdicts = [finding.startswith("Reproduced") for finding in found["findings"]]
    assert verdicts == list(found["reproduced"].values())
    with Path(found["table"]).open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_in_the_synthetic_study_nothing_beats_the_exact_step(made_up, monkeypatch):
    monkeypatch.setattr(minimax, "COUNTS", (2, 3))
    rows = study("minimax-synthetic", made_up, "--repeats", 1)
    assert len(rows) == 2 * (5 + 6 + 6)
    assert [float(row["excess"]) for row in rows if row["method"] == "exact"] == [0, 0]


@pytest.mark.slow
def test_a_shape_that_only_moves_is_matched_perfectly(made_up):
    assert [float(row["accuracy"]) for row in study("minimax-house", made_up)] == [1] * 6


def test_a_favoured_block_of_edges_never_costs_more_than_its_edges(monkeypatch):
    def checked(values, *rest):
        costs = ClusteredDiscounts(values, *rest)
        assert values.min() < 1 and (costs.start().gains(range(36)) <= values * (1 + 1e-12)).all()
        return costs

    monkeypatch.setattr(minimax, "ClusteredDiscounts", checked)
    points = np.random.default_rng(0).random((11, 6, 2))
    assert len(minimax.house(points, 0, lambda *_: None).runs) == 3


@pytest.mark.slow
def test_more_words_give_more_utility(made_up):
    rows = study("minimax-vocabulary", made_up, "--repeats", 1)
    few, more, enough = (float(row["utility"]) for row in rows if row["method"] == "MMin")
    assert few < more < enough == pytest.approx(1)


@pytest.mark.slow
def test_summaries_have_the_size_asked_for(made_up):
    rows = study("minimax-queries", made_up, "--repeats", 1)
    sized = [row for row in rows if row["constraint"].startswith("movies")]
    assert len(sized) == 15
    assert all(int(row["fewest"]) <= int(row["size"]) == int(row["target"]) for row in sized)


def test_shape_contexts_ignore_position_and_size():
    points = np.random.default_rng(0).random((9, 2))
    assert shape_contexts(points * 8 + 3) == pytest.approx(shape_contexts(points))
    assert shape_contexts(points).sum(axis=1) == pytest.approx(np.ones(9))


def test_incomplete_data_is_refused(made_up):
    house = made_up / "raw" / HOUSE
    house.write_text(house.read_text().rpartition("\n")[0])
    done = run("study", "minimax-house", "--data", made_up, "--out", made_up / "out")
    assert done.code == 2
    assert "each with the same 3 or more landmarks" in done.err


def test_the_published_files_are_read(data):
    assert read_landmarks(data / "raw" / HOUSE).shape == (111, 30, 2)
    first = read_movies(data / "raw" / MOVIES)[0]
    assert (first.words, len(first.genres)) == ({"toy", "story"}, 5)
