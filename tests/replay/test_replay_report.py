import re
import shutil

import numpy as np
import polars as pl
import pytest

from online_robust import replay
from online_robust.adapters.reports.page import Page, Section, Table, Tiles, Warnings, shown
from online_robust.adapters.reports.plots import drawing, labels
from online_robust.adapters.workflows.replay import wording as replay_wording
from online_robust.adapters.workflows.replay.recording import MOST_SPANS, Trace
from online_robust.adapters.writing import csv_line
from online_robust.online.auto.policy import MEMBERS
from support.command import run
from support.replay_logs import event_rows, write_log, write_rounds

NAMES = [
    "<script>alert(1)</script>",
    "</svg><img src=x>",
    r"$\frac{$",
    "_hidden",
    "{{7*7}}",
    "北区",
]
_CUT_OFF = """[...document.querySelectorAll("article *")].filter((each) => {
    const box = each.getBoundingClientRect(), drawn = each.closest("svg") && each.tagName != "text";
    return !drawn && (box.left < 0 || box.right > innerWidth);
}).map((each) => each.outerHTML.slice(0, 80))"""


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


def reported(log, *options):
    report = log.with_name("report.html")
    return run("replay", log, "--report", report, "--json", *options).json(), report


@pytest.mark.slow
def test_the_page_has_every_part_and_its_baselines_are_real_runs(tmp_path):
    log = write_log(tmp_path / "log.csv", event_rows())
    options = "--budget", 2, "--seed", 4, "--epsilon", 0.2
    summary, report = reported(log, "--policy", "auto", *options)
    page = report.read_text()
    headings = re.findall("<h2>(.*)</h2>", page)
    assert headings[:3] == ["Next picks", "How well it did", "Groups"] and headings[-1] == "Details"
    assert "regret" not in page.partition("<h2>Details")[0].lower().replace(str(tmp_path), "")
    assert sum(summary["leads"].values()) == 12
    assert all(member in page for member in summary["leads"])
    for name in ("greedy", "top-degree", "random"):
        alone = run("replay", log, "--policy", name, "--json", *options).json()
        for key in ("mean_reward", "mean_size"):
            assert summary["baselines"][name][key] == alone[key]
        assert f"{alone['mean_reward']:.1%}" in page


@pytest.mark.slow
def test_names_stay_text_and_the_page_needs_nothing_else(tmp_path, browser):
    values = dict(zip(NAMES, range(1, 7), strict=True))
    functions = [{"name": name, "kind": "modular", "values": values} for name in NAMES]
    log = write_rounds(tmp_path / "<b>log.jsonl", [functions] * 3)
    _, report = reported(log, "--budget", 6, "--policy", "random")
    page, requests, complaints = browser.new_page(viewport={"width": 360, "height": 800}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(report.as_uri())
    assert requests == [report.as_uri()] and not complaints
    assert page.locator("script, img, b").count() == 0
    assert page.locator("h1").inner_text() == "Replay of <b>log.jsonl"
    labels = [
        text.lstrip("\u200b") for text in page.locator("svg:visible text").all_text_contents()
    ]
    for name in NAMES:
        assert labels.count(name) == 2, "once as a group and once as an item"
        assert name in page.locator("td").all_text_contents()
    assert page.evaluate(_CUT_OFF) == []


@pytest.mark.slow
def test_one_round_with_many_groups_is_drawn(tmp_path):
    functions = [
        {"name": f"g{at}", "kind": "modular", "values": {"a": 1, "b": at}} for at in range(50)
    ]
    log = write_rounds(tmp_path / "log.jsonl", [functions])
    page = reported(log, "--budget", 1, "--policy", "greedy")[1].read_text()
    assert "12 of the 50 groups are drawn" in page and "lowest 40 of 50 groups" in page


def test_every_kind_of_block_is_escaped():
    text = '<i a="b">'
    with drawing(text) as plot:
        plot.axes[0].loglog([1, 1000], label=text)
        plot.legend()
    blocks = [text, Table([text], [[text]], text), Tiles([(text, text, text)]), plot]
    blocks.append(Warnings([text]))
    page = Page(text, [Section(text, blocks)], lead=text).html().decode()
    assert "<i " not in page and page.count("&lt;i a=") == 16
    assert "mathdefault" not in page


@pytest.mark.slow
def test_panels_that_share_an_axis_keep_its_labels_on_a_phone():
    with drawing("", rows=2, sharex=True) as plot:
        plot.axes[1].set_xticks(range(8), [f"2026-01-0{day}" for day in range(1, 9)])
    assert re.findall("2026-01-0(.)</text>", plot.narrow_svg) == ["1", "4", "7"]


def test_the_page_can_explain_every_member():
    assert {member.partition("-")[0] for member in MEMBERS} <= set(replay_wording._MEMBERS)


def test_upper_ends_are_rounded_up():
    def span(ends):
        return replay_wording.span({"lower": ends[0], "upper": ends[1]})

    assert span((0.10001, 0.20001)) == "0.1000 to 0.2001"
    assert span((-0.3, -0.20009)) == "-0.3000 to -0.2000"
    assert span((0, 0.00001231)) == "0.0000 to 1.24e-05"
    assert span((0.1, 0.1 + 0.2)) == "0.1000 to 0.3000"


def test_numbers_keep_their_leading_digits():
    cells = [None, 1234, 0.12345678, 0.0000123, 12345.678, np.float32(0.5)]
    assert list(map(shown, cells)) == ["–", "1,234", "0.1235", "1.23e-05", "12,346", "0.5000"]


def test_a_long_trace_stays_small_and_keeps_its_means():
    values, trace = np.random.default_rng(0).random(5 * MOST_SPANS + 3), Trace()
    for at, value in enumerate(values):
        trace.add(at, {"all": value} | ({"late": 1.0} if at > 2000 else {}))
    ends = trace.ends()
    assert len(trace.spans) <= MOST_SPANS and ends[-1] == len(values)
    assert trace.labels == [0, *ends[:-1]]
    assert trace.running_means("all") == pytest.approx([values[:end].mean() for end in ends])
    assert trace.moving_means("all", 2)[5] == pytest.approx(values[ends[3] : ends[5]].mean())
    assert np.isnan(trace.running_means("late")[0]) and trace.running_means("late")[-1] == 1


def test_long_names_that_begin_alike_can_be_told_apart():
    start = "Community health centre of the northern district, "
    names = [f"{start}{wing} wing of the old building, door {n}" for wing in "AB" for n in (1, 2)]
    shown = labels([*names, f"{start}pharmacy", "short"])
    assert len(set(shown)) == 6 and max(map(len, shown)) <= 36
    assert shown[4].endswith("pharmacy") and shown[5] == "short"


def test_the_base_of_a_share_is_named_and_figures_that_look_alike_are_level():
    rows = [(day, item, f"{item}{at}") for day in range(3) for item in "ab" for at in range(9)]
    log = pl.DataFrame([*rows, (2, "a", "one more")], ["round", "item", "target"], orient="row")
    assert "that any item reached" in replay(log, 1, policy="greedy").text()
    sized = replay(log, 1, policy="fixed", chosen="b", sizes={"all": 89}, seeds=1)
    assert "that any item reached" not in sized.text()
    close = replay(log, 1, policy="fixed", chosen="b", sizes={"all": 850})
    said = " ".join(close.text().split())
    assert "level with greedy" in said and "level with the best fixed set" in said


def test_a_csv_loses_the_noise_of_sums_and_no_real_digit():
    assert csv_line([0.35 - 0.1, 1 / 3, 2.0]) == f"0.25,{1 / 3},2.0\n"
