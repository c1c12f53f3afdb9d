"""The published files that the studies read, and their credits."""

import re
from pathlib import Path

import numpy as np

from online_robust.adapters.readers.cells.table import read_table
from online_robust.adapters.readers.graphs import read_graph
from online_robust.arrays import FloatArray, IntArray
from online_robust.errors import InputError
from online_robust.simulations.studies.minimax import Movie, incidence

PARKINSONS, HOUSE, FACEBOOK = "parkinsons_updrs.data", "cmu-house.csv", "facebook_combined.txt"
MOVIES, RATINGS = "ml-latest-small/movies.csv", "ml-latest-small/ratings.csv"
PARKINSONS_CREDIT = "Data: Parkinsons Telemonitoring (Tsanas et al. 2010, UCI, CC BY 4.0)."
HOUSE_CREDIT = "Data: the CMU House sequence, with the landmarks of Caetano et al. (2009)."
FACEBOOK_CREDIT = "Data: ego-Facebook, from SNAP (McAuley and Leskovec 2012)."
MOVIELENS_CREDIT = "Data: MovieLens, from GroupLens (Harper and Konstan 2015)."
GENRES_CREDIT = (
    "Data: the genres of MovieLens (Harper and Konstan 2015), in place of the object counts of"
    " VOC2012."
)


def published(folder: Path | None, name: str) -> Path:
    """A file of the data folder, or an error that says how to get it."""
    if folder is None:
        raise InputError(
            f"this study needs raw/{name}: give its folder as --data or ONLINE_ROBUST_DATA"
            " (see docs/data.md)"
        )
    if not (path := folder / "raw" / name).exists():
        raise InputError(f"{path} is missing; docs/data.md says where it is published")
    return path


def read_measurements(path: Path) -> FloatArray:
    table = read_table(path)
    return np.column_stack([table.numbers(name) for name in table.columns])


def read_genres(path: Path) -> FloatArray:
    """A row for each movie, with a 1 for each of its genres."""
    cells = read_table(path, ["genres"]).text("genres")
    return incidence([frozenset(cell.split("|")) for cell in cells])


def read_movies(path: Path) -> list[Movie]:
    """The movies that have a genre, with their titles' words but not the year."""
    table = read_table(path, ["title", "genres"])
    movies = [
        Movie(frozenset(re.findall(r"[^\W\d]+", title.lower())), frozenset(genres.split("|")))
        for title, genres in zip(table.text("title"), table.text("genres"), strict=True)
        if genres not in ("", "(no genres listed)")
    ]
    if len(movies) < 25:
        raise InputError(f"{path}: expected at least 25 movies with genres; found {len(movies)}")
    return movies


def read_ratings(path: Path) -> tuple[IntArray, IntArray, FloatArray]:
    """Each rating's user, movie and stars."""
    table = read_table(path, ["userId", "movieId", "rating"])
    users, movies = (
        np.unique(table.text(column), return_inverse=True)[1] for column in ("userId", "movieId")
    )
    return users, movies, table.numbers("rating", 0.5, 5)


def read_landmarks(path: Path) -> FloatArray:
    """Positions by frame and landmark."""
    table = read_table(path, ["frame", "landmark", "x", "y"])
    frames, landmarks = (
        np.unique(table.numbers(column), return_inverse=True)[1] for column in ("frame", "landmark")
    )
    points = np.full((frames.max() + 1, landmarks.max() + 1, 2), np.nan)
    points[frames, landmarks] = np.column_stack([table.numbers("x"), table.numbers("y")])
    if np.isnan(points).any() or len(points) <= 10 or points.shape[1] < 3:
        raise InputError(f"{path}: expected over 10 frames, each with the same 3 or more landmarks")
    return points


def read_friendships(path: Path) -> IntArray:
    """Both arcs of each edge, a row each. Nodes are in numeric order, which is how ties break."""
    nodes, sources, targets, _ = read_graph(path, undirected=True)
    numbers = np.argsort(np.argsort([len(name) for name in nodes], kind="stable"))
    return np.column_stack([numbers[sources], numbers[targets]])
