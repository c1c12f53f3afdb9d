import time
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from online_robust.adapters.readers.log import Layout, open_log
from online_robust.errors import InputError
from support.logs import as_csv, labels, opened, refusal, saved, warning

MOMENTS = [datetime(2024, 3, day, hour, 5, tzinfo=UTC) for day, hour in [(9, 0), (9, 12), (31, 23)]]
DAYS = ["2024-03-09", "2024-03-31"]
HOURS = ["2024-03-09T00:00:00", "2024-03-09T12:00:00", "2024-03-31T23:00:00"]


def table(times):
    return as_csv([["time", "item", "target"], *([time, "a", "u"] for time in times)])


@pytest.mark.parametrize(
    "spelled",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m-%d-%y"),
        *("%d/%m/%y", "%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%A, %B %dth, %Y", "%Y年%m月%d日"),
        "%G-W%V-%u",
    ],
)
def test_spellings_of_days(tmp_path, spelled):
    assert labels(opened(tmp_path, table(at.strftime(spelled) for at in MOMENTS))) == DAYS


@pytest.mark.parametrize(
    "spelled",
    [
        *("%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%d %H:%M", "%Y%m%dT%H%M%S"),
        *("%m/%d/%Y %I:%M %p", "%d.%m.%Y, %H:%M:%S", "%a %b %d %H:%M:%S %Y"),
    ],
)
def test_spellings_of_times(tmp_path, spelled):
    times = [at.strftime(spelled) for at in MOMENTS]
    assert labels(opened(tmp_path, table(times), every="1h")) == HOURS


@pytest.mark.parametrize(
    "spell",
    [
        lambda at: at.strftime("%Y-%m-%dT%H:%M:%SZ"),
        lambda at: at.astimezone(timezone(timedelta(hours=5.5))).isoformat(),
        lambda at: at.astimezone(timezone(-timedelta(hours=7))).strftime("%d/%b/%Y:%H:%M:%S %z"),
        lambda at: at.strftime("%a, %d %b %Y %H:%M:%S GMT"),
        lambda at: at.timestamp() + 0.25,
        *(lambda at, per=per: int(at.timestamp()) * per for per in (1, 10**3, 10**6, 10**9)),
    ],
)
def test_zones_and_epochs_ignore_the_machines_zone(tmp_path, spell):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "NZST-12")
        time.tzset()
        found = labels(opened(tmp_path, table(map(spell, MOMENTS)), every="1h"))
    time.tzset()
    assert found == [f"{hour}Z" for hour in HOURS]


@pytest.mark.parametrize(
    ("times", "options", "expected", "empty"),
    [
        ([10, 9, "010", -1], {}, [-1, 9, 10], 9),
        (["1.0", "2.0"], {}, [1, 2], 0),
        ([0.5, 0.25], {}, [0.25, 0.5], 0),
        ([20, 40, 100], {}, [20, 40, 100], 2),
        ([0, 899, 900, 2700], {"every": "15min"}, [0, 1, 3], 1),
        ([44, 45], {"every": "15min", "time_unit": "20s"}, [0, 1], 0),
        ([9, 10, 35], {"every": "10"}, [0, 1, 3], 1),
        ([0.2, 0.3], {"every": "0.1"}, [2, 3], 0),
        ([20240131, 20240201], {"every": "1d"}, ["2024-01-31", "2024-02-01"], 0),
        (["2024-03-10", "2024-03-11"], {"every": "week"}, ["2024-03-04", "2024-03-11"], 0),
        (["2024-03-31", "2024-12-01"], {"every": "3mo"}, ["2024-01-01", "2024-10-01"], 2),
        (["2024-01", "Feb 2024", "2024-Q2"], {}, ["2024-01-01", "2024-02-01", "2024-04-01"], 1),
        (["03/04/2024"], {"date_order": "dmy"}, ["2024-04-03"], 0),
        (["03/04/2024"], {"date_order": "mdy"}, ["2024-03-04"], 0),
        (["24-03-15"], {"date_order": "ymd"}, ["2024-03-15"], 0),
        (["03/04/2024", "13/04/2024"], {}, ["2024-04-03", "2024-04-13"], 0),
    ],
)
def test_rounds_their_labels_and_the_gaps(tmp_path, times, options, expected, empty):
    log = opened(tmp_path, table(times), **options)
    assert [(label, type(label)) for label in labels(log)] == [(e, type(e)) for e in expected]
    assert log.notes.get("empty_rounds_skipped", 0) == empty


def test_a_long_gap_costs_nothing(tmp_path):
    log = opened(tmp_path, table(["1900-01-01", "2900-01-01"]), every="1ms")
    span = datetime(2900, 1, 1) - datetime(1900, 1, 1)
    assert (len(log), log.notes["empty_rounds_skipped"]) == (2, span.days * 86_400_000 - 1)


def test_times_with_and_without_a_zone_are_counted(tmp_path):
    log = opened(tmp_path, table(["2024-03-09T01:00+01:00", "2024-03-09T00:00"]))
    assert (len(log), log.notes["times_with_no_zone_taken_as_utc"]) == (1, 1)


def test_a_column_of_distinct_times_is_read_as_one_with_repeats(tmp_path):
    log = opened(tmp_path, table([*(f" {at} " for at in range(2000, 0, -1)), ""]), every="500")
    assert (labels(log), log.notes["rows_with_an_empty_cell"]) == ([0, 1, 2, 3, 4], 1)


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["01/01/2024", "03/04/2024"], {}, "line 3: time '03/04/2024' can be read in two ways"),
        (["03/04/2024"], {}, "--date-order dmy or --date-order mdy"),
        (["24-03-15", "24-03-16"], {}, "--date-order dmy or --date-order ymd"),
        (["13/04/2024", "14/04/2024", "04/15/2024"], {}, "line 4: time '04/15/2024' has its day"),
        (["13/04/2024"], {"date_order": "mdy"}, "not a date in the order mdy"),
        (["2024-02-28", "2024-02-30"], {}, "line 3: time '2024-02-30' is not a number or a date"),
        (["2024-02-28 10:00 IST"], {}, "has the zone IST, which is unknown or stands for several"),
        (["5 Ju 2024"], {}, "is not a number or a date"),
        (["5 a 2024", "5 d 2024"], {}, "is not a number or a date"),
        (["5 d 2024"], {}, "is not a number or a date"),
        ([1, 2, "x"], {}, "line 4: time 'x' is not a finite number"),
        ([1, 2, "nan"], {}, "line 4: time 'nan' is not a finite number"),
        ([10**20], {}, "is too large for a time"),
        ([10**9], {"every": "1d", "time_unit": "1w"}, "is past the year 9999"),
        (["2024-02-28"], {"every": "5"}, "--every needs a unit"),
        ([1], {"every": "0min"}, "--every must be a span"),
        ([1], {"every": "1M"}, "--every must be a span"),
        ([1], {"time_unit": "ms"}, "--time-unit needs --every"),
        ([1], {"date_order": "dmy"}, "--date-order is for dates"),
    ],
)
def test_refusals(tmp_path, times, options, message):
    assert message in refusal(tmp_path, table(times), **options)


@pytest.mark.parametrize(
    ("times", "options", "expected"),
    [
        ([202401310930, 202402010930], {"every": "1d"}, ["2024-01-31", "2024-02-01"]),
        ([20240131093005], {"every": "1h"}, ["2024-01-31T09:00:00"]),
        ([2024013109, 2024020123], {"every": "1d"}, ["2024-01-31", "2024-02-01"]),
        ([2021, 2022], {"every": "1y"}, ["2021-01-01", "2022-01-01"]),
        ([202311, 202312], {"every": "1mo"}, ["2023-11-01", "2023-12-01"]),
        ([45322.4, 45323], {"every": "1d", "time_unit": "excel"}, ["2024-01-31", "2024-02-01"]),
        ([45322.395833333], {"time_unit": "excel"}, ["2024-01-31T09:30:00"]),
        ([0, 300], {"every": "15min", "time_unit": "s"}, [0]),
        (["week 10", "Week 9", "week 1"], {}, ["week 1", "Week 9", "week 10"]),
        (["May 2025", "May 2024"], {}, ["2024-05-01", "2025-05-01"]),
        (["[17/May/2015:10:05:03"], {}, ["2015-05-17T10:05:03"]),
        (["[17/May/2015:10:05:03 +0100]"], {}, ["2015-05-17T09:05:03Z"]),
        (["24-01-05", "25-01-05"], {"date_order": "ymd"}, ["2024-01-05", "2025-01-05"]),
    ],
)
def test_times_that_were_once_misread(tmp_path, times, options, expected):
    assert labels(opened(tmp_path, table(times), **options)) == expected


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([45322, 45400], {"every": "1d"}, "all fall in one round of 1d in 1970"),
        ([202351, 202402], {"every": "1w"}, "--time-unit"),
        ([1, 2, 3], {"every": "1mo"}, "name a column of dates with --time"),
        ([1700000000, 1700090000000, 1700180000], {"every": "1d"}, "line 3: time '1700090000000'"),
        ([1700000000000, 1700090000, 1700180000000], {}, "line 3: time '1700090000' is in another"),
        ([20240131, 20240201, 20241301], {"every": "1d"}, "line 4: time '20241301' is not a date"),
        (["24-01-05", "24-02-05", "25-01-05"], {}, "--date-order dmy or --date-order ymd"),
        (["spring", "autumn"], {}, "--time none"),
        (["2024-01-01T00:00Z"], {"zone": "Mars/Olympus"}, "--zone must be a name"),
        ([1, 2], {"zone": "UTC"}, "--zone needs dates"),
    ],
)
def test_times_that_the_data_contradicts(tmp_path, times, options, message):
    assert message in refusal(tmp_path, table(times), **options)


@pytest.mark.parametrize(
    ("times", "options", "option"),
    [
        (["15/03/24", "16/03/24"], {}, "--date-order ymd"),
        ([0, 2700], {"every": "15min"}, "--time-unit"),
        ([0, 1700000000, 1700090000], {"every": "1d"}, "--where"),
        (range(1700000000, 1700000000 + 200 * 86400, 86399), {}, "--every 1d"),
    ],
)
def test_times_that_are_a_guess(tmp_path, times, options, option):
    warning(opened(tmp_path, table(times), **options), option)


def test_every_takes_the_dates_and_not_the_count(tmp_path):
    text = "round,date,item,target\n1,2024-01-31,a,u\n2,2024-02-01,a,u\n"
    assert labels(opened(tmp_path, text, every="1mo")) == ["2024-01-01", "2024-02-01"]
    assert labels(opened(tmp_path, text)) == [1, 2]


def test_days_begin_in_the_zone(tmp_path):
    times = ["2024-03-31T00:00+00:00", "2024-04-01T00:00+01:00"]
    stamps = pd.to_datetime(times, utc=True)
    frame = pd.DataFrame({"time": stamps.tz_convert("Europe/London"), "item": "a", "target": "u"})
    for source in (saved(tmp_path, table(times)), frame):
        log = open_log(source, Layout(every="1d"))
        assert labels(log) == ["2024-03-31"]
        warning(log, "--zone")
        log = open_log(source, Layout(every="1d", zone="Europe/London"))
        assert (labels(log), log.warnings) == (["2024-03-31", "2024-04-01"], [])


@pytest.mark.parametrize("zone", ["America/New_York", "Asia/Kolkata"])
def test_zones_agree_with_the_standard_library(tmp_path, zone):
    seconds = range(1730520000, 1730520000 + 3 * 86400, 1700)  # The clocks go back in New York.
    local = [datetime.fromtimestamp(at, ZoneInfo(zone)) for at in seconds]
    for every, spell in [
        ("1h", lambda at: at.replace(minute=0, second=0).isoformat()),
        ("1d", lambda at: str(at.date())),
        ("1w", lambda at: str(at.date() - timedelta(at.weekday()))),
    ]:
        log = opened(tmp_path, table(seconds), every=every, zone=zone)
        assert labels(log) == list(dict.fromkeys(map(spell, local)))


def test_every_without_times_names_the_column_that_holds_dates(tmp_path):
    with pytest.raises(InputError, match=r"needs a column of times: name it with `time='day'`$"):
        opened(tmp_path, table(DAYS).replace("time", "day"), every="1w")


@pytest.mark.parametrize(
    ("times", "said"),
    [
        (("2024.1", "2024.9", "2024.10"), "2024.10 is the same as 2024.1"),
        (("2024.01", "2024.09", "2024.10"), None),
        (("0.5", "0.75", "1.25"), None),
        (("2024-01-01", "2024-01-02", "9999-12-31"), "but one is 9999-12-31"),
        (("1900-01-01", "2024-01-01", "2024-01-02", "2024-01-03"), "but one is 1900-01-01"),
        (tuple(f"{year}-01-01" for year in range(1950, 2025)), None),
    ],
)
def test_times_that_are_not_what_they_seem(tmp_path, times, said):
    warnings = opened(tmp_path, table(times)).warnings
    assert [said in each for each in warnings] == [True] if said else not warnings


def test_a_name_with_a_space_that_is_taken_for_a_time_names_the_separator(tmp_path):
    with pytest.raises(InputError, match=r"Spaces separate the cells here.*`separator=`"):
        opened(tmp_path, "Ann Lee u\nBo Li v\n")
