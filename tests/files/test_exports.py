"""What spreadsheets and CRMs do to a table gets a warning, or an error that says what to do."""

import pytest
import xlsxwriter

from online_robust.adapters.readers.log import NoRowsError, open_log
from online_robust.adapters.readers.side_files import read_sizes
from online_robust.errors import InputError
from online_robust.notices import gathering_notices
from online_robust.wording import reworded
from support.command import run
from support.logs import labels, lines, opened, refusal, rewards, saved, warning


def timed(title, times):
    return f"{title},item,target\n" + "".join(f"{time},a,u\n" for time in times)


@pytest.mark.parametrize("options", [{}, {"every": "7"}, {"every": "1w", "time_unit": "1d"}])
def test_serial_dates_are_named_with_their_option(tmp_path, options):
    log = opened(tmp_path, timed("date", [45292, 45299.5]), **options)
    warning(log, "45292", "2024-01-01", "--time-unit excel")


def test_inspect_settles_serial_dates(tmp_path):
    text = timed("round", [45292, 45299])
    assert run("inspect", saved(tmp_path, text)).out.endswith(" --time-unit excel\n")
    for content in (text, timed("round", ["2024-01-01", "2024-01-08"])):
        log = opened(tmp_path, content, time_unit="excel")
        assert (labels(log), log.warnings) == (["2024-01-01", "2024-01-08"], [])
    assert "--time-unit excel" in refusal(tmp_path, text, every="1w")
    assert "--time-unit excel" in refusal(tmp_path, text, where="round>2024-01-02")


@pytest.mark.parametrize(
    "times", [["2024-01-01", 45299, 45306], ["13/01/2024", "14/01/2024", 45306]]
)
def test_serial_dates_among_dates_are_never_skipped(tmp_path, times):
    message = refusal(tmp_path, timed("date", times), skip_bad_rows=True)
    assert "is a spreadsheet's number for a date" in message


@pytest.mark.parametrize(
    ("title", "times", "said"),
    [
        ("date", ["08012024", "15012024", "05022024"], "read as plain numbers"),
        ("date", ["8.01", "15.01", "5.02"], "read as plain numbers"),
        ("date", [20240108, 20240205], None),
        ("date", [1, 2, 3], None),
        ("date", ["1.70467E+12", "1.70527E+12"], "lost their last digits"),
        ("week", [52, 1, 51, 2], "--time year,week"),
        ("round", ["Week 51", "Week 52", "Week 1"], "--time year,week"),
        ("month", [*range(1, 13), 1, 2], "--time year,month"),
        ("week", [*range(1, 53)] * 5, None),
        ("week", range(52, 0, -1), None),
        ("round", [51, 52, 1, 2], None),
        ("date", [f"2024-01-{day:02} 09:30" for day in range(1, 13)], "--every 1d"),
    ],
)
def test_times_that_would_make_the_wrong_rounds(tmp_path, title, times, said):
    warnings = opened(tmp_path, timed(title, times), time=title).warnings
    assert [said in reworded(each) for each in warnings] == ([True] if said else [])


@pytest.mark.parametrize("row", ["{},v,x", "b,{},x", "b,v,{}"])
@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("#N/A", "missing value"),
        ("(blank)", "missing value"),
        ("Grand Total", "row of sums"),
        ("4.47911E+11", "lost its last digits"),
    ],
)
def test_names_that_are_no_names(tmp_path, row, name, said):
    text = lines("item,target,group / a,u,x / " + row.format(f'"{name}"'))
    warning(opened(tmp_path, text), repr(name), said)


def test_ordinary_names_that_are_like_those(tmp_path):
    names = ["NA", "Total Fitness", "a-b", "1E5", "Lee", '"Lee, Ann"', "Nan"]
    assert opened(tmp_path, "item,target\n" + "".join(f"{n},u\n" for n in names)).warnings == []


@pytest.mark.parametrize(
    ("one", "other"), [("O'Neil", "O’Neil"), ("a", "a\u200b"), ("007", "'007"), ("007", '="007"')]
)
def test_names_that_look_the_same(tmp_path, one, other):
    warning(opened(tmp_path, lines(f"item,target / {one},u / {other},v")), repr(other), "alike")


def test_a_cell_that_lists_several_names(tmp_path):
    text = lines("item,target,group / a,u,north / a,v,north;south")
    warning(opened(tmp_path, text), "'north;south'", "--split ';'")
    assert opened(tmp_path, text, split=";").warnings == []
    warning(opened(tmp_path, lines('item,target / a,u / a,v / b,"u, v"')), "give each a row")


def test_a_report_of_counts(tmp_path):
    text = lines("item,reached / a,30 / b,30 / c,40")
    warning(opened(tmp_path, text, target="reached"), "--target row --weight reached")
    warning(opened(tmp_path, text, target="row"), "--weight reached")
    log = opened(tmp_path, text, target="row", weight="reached")
    assert (rewards(log, "a", "b"), log.warnings) == ([{"all": pytest.approx(0.6)}], [])


@pytest.mark.parametrize(
    ("text", "doubtful"),
    [
        ("a\t1.200 / b\t3.400", True),
        ("a;1,200 / b;800", True),
        ("a,1.125 / b,2", False),
        ("a\t1.2000 / b\t800", False),
    ],
)
def test_a_mark_that_could_stand_for_thousands(tmp_path, text, doubtful):
    with gathering_notices() as warnings:
        read_sizes(saved(tmp_path, lines(text)), counts=False)
    assert ["thousands" in each for each in warnings] == [True] * doubtful


@pytest.mark.parametrize("row", ["#1001,,a,u", "#1001,paid,a,u"])
def test_order_numbers_do_not_make_an_empty_round(tmp_path, row):
    text = lines(f"order,note,item,target / {row}")
    with pytest.raises(InputError, match="`comments=False`") as caught:
        opened(tmp_path, text)
    assert not isinstance(caught.value, NoRowsError)
    assert opened(tmp_path, text, comments=False).items.names == ("a",)


def test_conditions_that_may_not_do_what_was_meant(tmp_path):
    text = lines("item,target,status / a,u,Won / b,v,won / b,w,Lost")
    for where in ("status=Won", "status!=Won"):
        warning(opened(tmp_path, text, where=where), "took 'won'")
    assert opened(tmp_path, text, where="status='Won'", group="none").warnings == []
    assert "give != for the rest" in refusal(tmp_path, text, where=["status=Won", "status=Lost"])
    warning(opened(tmp_path, text, where="item!=b", items=["a", "b"]), "can be chosen")
    groups = saved(tmp_path, lines("target,group,status / w,x,old"), "groups.csv")
    warning(opened(tmp_path, text, where="status=Lost", groups=groups), "has that column too")
    items = saved(tmp_path, lines("item,open / a,1 / b,0"), "items.csv")
    for option in ({"where": "open=1"}, {"weight": "open"}):
        assert "only the log and the --groups" in refusal(tmp_path, text, items=items, **option)


def test_rows_that_a_workbook_hides(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        for at, row in enumerate([["item", "target"], ["a", "u"], ["b", "v"]]):
            sheet.write_row(at, 0, row)
        sheet.set_row(2, options={"hidden": True})
    log = open_log(tmp_path / "a.xlsx")
    assert log.items.names == ("a", "b")
    warning(log, "hidden")


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ('<!DOCTYPE html> / <html lang="en"> / <p>Log in</p>', "export the table as CSV"),
        ('"date,item,target" / "2024-01-01,a,u"', "split it into columns"),
        ("Shop,Customer,Region / a,u,north", "could be a header. If it is one, give --header"),
        ("item,target,probability / a,u,50 / a,v,20", "or have a % sign"),
    ],
)
def test_errors_say_what_to_do(tmp_path, text, advice):
    assert advice in refusal(tmp_path, lines(text))


@pytest.mark.parametrize(
    ("head", "row", "options"),
    [
        ("Contact Name,Shop,Region", "c{at},s{shop},north", "--target 'Contact Name'"),
        ("Made,Shop,Client,Stage", "1/2{shop}/2024 9:05 AM,s{shop},c{at},Won", "--target Client"),
    ],
)
def test_inspect_finds_a_header_with_no_usual_name(tmp_path, head, row, options):
    rows = (row.format(at=at, shop=at % 3) for at in range(9))
    shown = run("inspect", saved(tmp_path, "\n".join([head, *rows])), "--json").json()
    assert shown["command"].endswith(f"--item Shop {options}")
