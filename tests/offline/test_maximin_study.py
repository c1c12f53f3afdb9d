import csv

import numpy as np
import pytest

from online_robust.adapters.workflows.studies.data import read_genres, read_measurements
from online_robust.objectives.facility import ExemplarClustering
from online_robust.simulations.studies import maximin as study
from support.command import run


@pytest.fixture
def folder(tmp_path):
    """Small stand-ins for the published files."""
    rng, movies = np.random.default_rng(0), tmp_path / "raw" / "ml-latest-small"
    movies.mkdir(parents=True)
    measurements = tmp_path / "raw" / "parkinsons_updrs.data"
    np.savetxt(measurements, rng.normal(size=(90, 3)), delimiter=",", header="a,b,c", comments="")
    lines = [f"{at},Film {at},{'|'.join(rng.choice(list('ABCDEF'), 2))}" for at in range(60)]
    (movies / "movies.csv").write_text("\n".join(["movieId,title,genres", *lines]))
    return tmp_path


@pytest.mark.parametrize("command", ["parkinsons", "exemplars", "exemplars --large"])
@pytest.mark.slow
def test_a_study_writes_its_page_and_its_table(folder, command):
    options = "--data", folder, "--out", folder / "out", "--repeats", 2, "--json"
    result = run("study", *f"maximin-{command}".split(), *options).json()
    with (folder / result["table"]).open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 2 * len(result["medians"])
    for row in rows:
        if row["method"] in (study.PLAIN, study.GREEDY, study.THRESHOLD):
            assert float(row["value"]) >= 0.99 * float(row["bound"]) - 1e-9
    page = (folder / result["page"]).read_text()
    assert page.count("<svg") == 2 * 3 and "Performance profiles" in page


def test_the_baselines_go_on_until_they_draw_level():
    function = study.information_gain(np.random.default_rng(0).normal(size=(240, 3)))
    design = study.PARKINSONS._replace(variants=[study.GREEDY], budget=1)
    greedy, *baselines = study._one_run(function, design, 1, 0)
    assert all(own.value >= greedy.value > max([0, *own.values[:-1]]) for own in baselines)
    assert baselines[-1].sets > greedy.sets


def test_missing_data_and_a_bad_folder_are_named_before_any_work(tmp_path):
    done = run("study", "maximin-parkinsons", "--data", tmp_path)
    assert done.code == 2 and "parkinsons_updrs.data is missing" in done.err
    (tmp_path / "file").touch()
    assert "must be a folder" in run("study", "maximin-exemplars", "--out", tmp_path / "file").err


def test_merging_equal_rows_leaves_exemplar_clustering_as_it_is():
    rows = np.random.default_rng(0).integers(2, size=(40, 3)).astype(float)
    centred = rows - rows.mean(axis=0)
    plain = ExemplarClustering(centred / np.linalg.norm(centred, axis=1, keepdims=True))
    assert study.exemplar_gain(rows).value([1, 5, 8]) == pytest.approx(plain.value([1, 5, 8]))


def test_a_profile_compares_within_each_run():
    costs = [(1, "a", 10), (1, "b", 30), (2, "a", 400), (2, "b", 200)]
    runs = [study.MaximinRun(*cost, 0.0, None, 1.0, 1, [1.0]) for cost in costs]
    assert study.performance_ratios(runs, "ab", "queries").tolist() == [[1, 3], [2, 1]]


def test_the_published_files_are_read_whole(data):
    assert read_measurements(data / "raw" / "parkinsons_updrs.data").shape == (5875, 22)
    assert read_genres(data / "raw" / "ml-latest-small" / "movies.csv").shape == (9742, 20)
