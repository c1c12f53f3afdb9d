import operator
import random
import re
from contextlib import suppress

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from online_robust.adapters.readers.events.where import parse_condition
from online_robust.adapters.readers.log import Layout, NoRowsError, open_log
from online_robust.errors import InputError
from support.logs import warning

FRAME = pl.DataFrame(
    {
        "item": list("abcd"),
        "target": list("uvwx"),
        "rating": ["4.0", "3.5", "10", ""],
        "Zip Code": ["007", "7", "NA", "a=b"],
        "paid": [True, False, True, None],
        "at": ["2024-03-31T09:00Z", "2024-03-31T23:30Z", "2024-04-01T09:00Z", "2025-01-01T00:00Z"],
        "epoch": [1711875600, 1711927800, 1711962000, 1735689600],
        "score": ["5", "NA", "1", "2"],
    }
)


def kept(where, **options):
    """The items that have a row left."""
    log = open_log(FRAME, Layout(where=where, **options))
    return "".join(sorted({log.items.names[at] for each in log for at in each.support}))


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("rating>=4", "ac"),
        ("3 < 4", "b"),
        ("rating=4", "a"),
        ("rating!=4", "bcd"),
        ('rating=""', "d"),
        ("rating<>''", "abc"),
        (["rating>=4", "RATING<5"], "a"),
        ("zip_code=7", "b"),
        ("'Zip Code' == 007", "a"),
        ("Zip Code='a=b'", "d"),
        ("paid=TRUE", "ac"),
        (["score!=NA", "score>1"], "ad"),
        *((f"{column}{test}", expected) for column in ("at", "epoch") for test, expected in [
            ("<=2024-03-31", "ab"),
            (">2024-03-31", "cd"),
            ("=2024-04", "c"),
            ("=2024-Q1", "ab"),
            ("<2024-03-31 12:00", "a"),
        ]),
        ("at>2024", "d"),
    ],
)  # fmt: skip
def test_conditions(where, expected):
    assert kept(where) == expected


def test_a_day_is_that_of_the_zone():
    assert kept("at=2024-04-01", time="at", every="1d", zone="Europe/London") == "bc"


def test_what_a_condition_left_out_is_told():
    log = open_log(FRAME, Layout(where=["rating>=4", "item!=A"]))
    assert log.reading.where == {"rating>=4": 2, "item!=A": 0}
    warning(log, "item!=A", "left out no row")
    with pytest.raises(NoRowsError, match="item holds 'a', 'b'"):
        kept("item=A")
    with pytest.raises(InputError, match="row 2: score 'NA' is not a finite number"):
        kept("score>1")
    assert kept("score>1", skip_bad_rows=True) == "ad"


@pytest.mark.parametrize(
    "where",
    ["rating", "rating>=", ">=4", "rating=>4", "rating>4 and rating<5", "1<rating<5", "stars>4",
     "rating>four", "rating>2+1", "item='a", "rating>2024-01-01", 4, "item=" + "a" * 10**5],
    ids=lambda where: str(where)[:30],
)  # fmt: skip
def test_what_is_no_condition_is_refused(where):
    with pytest.raises(InputError, match="`where="):
        kept(where)


def test_code_is_only_text(tmp_path):
    code = f"__import__('pathlib').Path('{tmp_path / 'ran'}').touch()"
    for where in (code, f"rating>{code}", f"item={code}", f"{code}=1"):
        with pytest.raises(InputError):
            kept(where)
    assert not (tmp_path / "ran").exists()


PIECES = st.sampled_from(
    [*"<>=!'\" \n\0\\(.,-:%0４", "rating", "at", "2024", "-03", "1e999", "\ud800"]
)
NOISE = st.lists(PIECES, max_size=5).map("".join)


@settings(max_examples=60)
@given(st.sampled_from(["", "rating", "at", "epoch", "4"]), st.sampled_from(["", "=", ">"]), NOISE)
def test_any_text_filters_or_is_refused(column, comparison, noise):
    try:
        assert set(kept(column + comparison + noise)) <= set("abcd")
    except InputError as error:
        assert "`where=" in str(error)


def test_the_parser_takes_a_text_whole_or_refuses_it():
    rng, parsed = random.Random(0), 0
    for _ in range(20_000):
        text = "".join(rng.choices("ab1 <>=!'\"\n\0\\(é", k=rng.randrange(9)))
        with suppress(InputError):
            found = parse_condition(text)
            sign = {"=": "==?", "!=": "(!=|<>)"}.get(found.comparison, found.comparison)
            parts = re.escape(found.column), sign, re.escape(found.value)
            assert re.fullmatch(r"""[\s'"]*""".join(["", *parts, ""]), text)
            parsed += 1
    assert parsed > 1000


@settings(max_examples=40)
@given(
    st.text("ab =<>!'", min_size=1).map(str.strip),
    st.sampled_from(["=", "!=", "<", "<=", ">", ">="]),
    st.text('ab =<>!"').map(str.strip),
)
def test_what_is_quoted_comes_back(column, comparison, value):
    assert parse_condition(f"\"{column}\" {comparison}'{value}'")[1:4] == (
        column,
        comparison,
        value,
    )


@pytest.mark.parametrize(
    ("sign", "compare"),
    [("=", operator.eq), ("!=", operator.ne), ("<", operator.lt), (">=", operator.ge)],
)
@pytest.mark.parametrize("base", [-3, 10**18])
def test_numbers_compare_as_in_python(sign, compare, base):
    frame = pl.DataFrame({"item": list("abcdefg"), "target": range(base, base + 7)})
    log = open_log(frame, Layout(where=f"target{sign}{base + 3}"))
    assert list(log.items) == [item for item, number in frame.rows() if compare(number, base + 3)]
