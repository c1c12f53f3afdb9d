"""The dashboard and the OpenAPI page, in Chromium."""

import re
import shutil
from urllib.parse import quote

import pytest
from playwright.sync_api import expect, sync_playwright

from support.campaign_weeks import COLUMNS, SIZES, referrals, table
from support.service_rounds import ITEMS, body, definition
from support.service_servers import eventually

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium on PATH")
expect.set_options(timeout=30_000)
WORST = "worst-off in each round"
MARKUP = '<img src=x onerror="window.ran=1">'
POLL_SOONER = """{
    const later = setTimeout;
    window.setTimeout = (call, ms, ...more) => later(call, ms === 2000 ? 250 : ms, ...more);
}"""


@pytest.fixture(scope="module")
def tab():
    """One for all tests, since each new one starts a process; and the faults that it has seen."""

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-gpu"]
        )
        opened, faults = browser.new_page(), []
        opened.route(re.compile(r"^(?!http://127\.0\.0\.1:)"), refuse)
        opened.add_init_script(POLL_SOONER)
        opened.on("pageerror", lambda error: faults.append(error))
        opened.on("console", lambda said: "Policy" in said.text and faults.append(said.text))
        yield opened, faults


@pytest.fixture
def page(tab):
    """A page that must load nothing from outside, and raise no error."""
    opened, faults = tab
    faults.clear()
    opened.set_viewport_size({"width": 1280, "height": 720})
    yield opened
    opened.goto("about:blank")
    assert not faults


def test_the_dashboard_follows_a_campaign(start, page):
    worker = start()
    page.goto(worker.url)
    expect(page.locator("h1")).to_have_text("No campaigns yet")
    for name in ("other", "ward"):
        worker.create(name, definition())
    page.get_by_role("link", name="ward").click()
    expect(page.locator("h1")).to_have_text("ward")
    for number in range(1, 6):
        decision = worker.reveal("ward", body(number))["next"]
    expect(page.get_by_text("Picks for round 6")).to_be_visible()
    expect(page.locator(".selection strong")).to_have_text(decision["items"])
    ceiling = worker.get("campaigns/ward")["regret_ceiling"]
    # The picks are fetched after the figures, and so can be a poll ahead of them.
    shown = page.locator("dd").nth(3)
    eventually(lambda: float(shown.inner_text()[:-1]) == pytest.approx(100 * ceiling, 0.01))
    lines = page.get_by_role("img", name="Reward per group").locator("polyline")
    expect(lines).to_have_text([WORST, "doctors", "nurses", "office", "patients"])
    assert len(set(lines.first.get_attribute("points").split())) == 5
    expect(page.get_by_role("img", name="Regret").locator("polyline")).to_have_count(3)
    page.get_by_label("Find a campaign").fill("WA")
    expect(page.locator("#campaigns li")).to_have_count(1)
    worker.kill()
    expect(page.get_by_role("alert")).to_contain_text("does not answer")


def test_a_week_is_run_from_the_dashboard_on_a_phone(start, page, tmp_path):
    worker, week = start(ONLINE_ROBUST_TOKEN="right"), referrals(1)[0]
    worker.http.headers["Authorization"] = "Bearer right"
    spec = {"items": sorted({row[1] for row in week}), "budget": 2, "sizes": SIZES}
    worker.create("c", spec | {"reading": COLUMNS | {"every": "1w"}})
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(worker.url)
    page.get_by_label("This service needs its token").fill("right")
    page.get_by_role("button", name="Open").click()
    out, kept = worker.get("campaigns/c/decision")["items"]
    for action, item in (("Exclude", out), ("Pin", kept)):
        page.get_by_role("button", name=f"{action} {item}", exact=True).click()
        expect(page.locator(".chips").first).to_contain_text(item)
    assert worker.get("campaigns/c/decision")["items"] == [out, kept]
    page.get_by_role("button", name="Redraw").click()
    expect(page.get_by_role("status")).to_contain_text(f"when you upload: {out}, {kept}")
    picks = worker.get("campaigns/c/decision")["items"]
    assert kept in picks and out not in picks
    with page.expect_download() as saved:
        page.get_by_role("button", name="Download the picks").click()
    assert [line.split(",")[1] for line in saved.value.path().read_text().split()[1:]] == picks
    (tmp_path / "bad").write_bytes(table([(week[0][0], MARKUP, "u", "north")]))
    (tmp_path / "good").write_bytes(table(week))
    (tmp_path / "other").write_text("name,size\nnorth,4\n")
    for file, number, said in (
        ("other", 1, "other: there is no column"),
        ("bad", 1, "new_items"),
        ("good", 1, "stored"),
        ("good", 2, "again"),
    ):
        expect(upload := page.get_by_role("button", name=f"Upload round {number}")).to_be_visible()
        page.get_by_label("The round's CSV file").set_input_files(tmp_path / file)
        upload.click()
        expect(page.get_by_role("status")).to_contain_text(said)
        expect(page.get_by_role("status")).not_to_contain_text(re.compile("--(item|target|group)"))
    expect(page.locator(".past tbody tr")).to_contain_text(f"2026-01-05{', '.join(picks)}")
    expect(page.locator(".selection").get_by_text("Adds").first).to_be_visible()
    expect(page.get_by_role("img", name="Reward per group").locator("circle")).to_have_count(3)
    expect(page.get_by_role("link", name="Metrics")).to_be_hidden()
    worker.call("PATCH", "campaigns/c", {"budget": 1})
    expect(page.locator(".warning").last).to_contain_text("over the budget")
    assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_a_live_test_of_ones_own_picks_is_run_from_the_dashboard(shared, page, name, tmp_path):
    arms = [{"name": "ours", "policy": "posted"}, {"policy": "auto"}]
    design = {"arms": arms, "mode": "live", "shares": {"ours": 99, "auto": 1}}
    spec = {"items": list("abc"), "budget": 2, "feedback": "played", "sizes": {"north": 4}}
    shared.call("PUT", f"experiments/{name}", spec | design)
    page.goto(f"{shared.url}/#campaign={name}")
    page.get_by_label("Picks of ours").fill("a, c")
    page.get_by_role("button", name="Post them").click()
    expect(page.locator(".selection strong")).to_have_text(["a", "c"])
    page.get_by_label("Let unknown items").check()
    eventually(lambda: shared.get(f"campaigns/{name}")["new_items"] == "add")
    page.reload()
    expect(page.get_by_label("Let unknown items")).to_be_checked()
    (tmp_path / "week").write_text("item,target,group\na,u,north\nnew,v,north\n")
    page.get_by_label("The round's CSV file").set_input_files(tmp_path / "week")
    page.get_by_role("button", name="Upload round 1").click()
    expect(page.get_by_role("status")).to_contain_text("New items: new")
    expect(page.locator(".past tbody tr")).to_contain_text("a, cby ours25%")


def test_drift_is_marked_and_names_stay_text(shared, page):
    name = quote(MARKUP, safe="")
    shared.create(name, {"items": [MARKUP], "budget": 1, "policy": "random"})
    for number in range(1, 129):
        function = {"kind": "modular", "values": {MARKUP: 1}}
        falling = {"name": MARKUP, "scale": 1 if number <= 64 else 10, **function}
        steady = {"name": "__proto__", **function}
        shared.reveal(name, {"round": number, "functions": [falling, steady]})
    page.goto(f"{shared.url}/#campaign={name}")
    for button in ("All rounds", "Latest"):
        page.get_by_role("button", name=button).click()
        expect(page.get_by_role("button", name=button)).to_have_attribute("aria-pressed", "true")
        expect(page.locator("svg .drift")).to_have_count(1)
        expect(page.locator(".legend").first.locator("li")).to_have_text(
            [WORST, MARKUP, "__proto__"]
        )
    expect(page.locator("h1, .selection strong")).to_have_text([MARKUP, MARKUP])
    expect(page.locator("nav a[aria-current=true] .mark")).to_have_text("drift")
    assert page.locator("img").count() == 0
    assert page.evaluate("window.ran") is None


def test_a_long_name_does_not_squeeze_the_figures(shared, page, name):
    shared.create(name, {"items": ["a"], "budget": 1, "policy": "random"})
    function = {"name": "x" * 200, "kind": "modular", "values": {"a": 1}}
    shared.reveal(name, {"round": 1, "functions": [function]})
    page.goto(f"{shared.url}/#campaign={name}")
    count_lines = """cell => {
        const text = new Range();
        text.selectNodeContents(cell);
        return text.getClientRects().length;
    }"""
    assert page.get_by_role("cell", name="none").evaluate(count_lines) == 1


def test_an_experiments_verdict_and_interval_are_shown(shared, page, name):
    arms = [{"policy": "random"}, {"name": MARKUP, "policy": "random", "budget": 30}]
    shared.call("PUT", f"experiments/{name}", {"items": ITEMS, "budget": 1, "arms": arms})
    for number in range(1, 61):
        shared.reveal(name, body(number))
    page.goto(f"{shared.url}/#campaign={name}")
    expect(page.locator(".verdict")).to_contain_text(f"{MARKUP} wins")
    expect(page.locator(".warning")).to_contain_text("budgets differ")
    band = page.get_by_role("img", name="Difference between arms").locator(".band")
    assert len(band.get_attribute("points").split()) == 2 * 60
    shared.call("POST", f"experiments/{name}/promotion", {})
    expect(page.get_by_text("decides from round 62")).to_be_visible()


def test_the_dashboard_asks_for_the_token(start, page):
    page.goto(start(ONLINE_ROBUST_TOKEN="right").url)
    for token, answer in (("wrong", "That token was refused."), ("right", "No campaigns yet")):
        page.get_by_label("This service needs its token").fill(token)
        page.get_by_role("button", name="Open").click()
        expect(page.get_by_text(answer)).to_be_visible()


def test_the_openapi_pages_examples_work_from_the_page(shared, page, name):
    page.goto(f"{shared.url}/docs")
    for operation, status in (("create_campaign", "201"), ("reveal_round", "200")):
        block = page.locator(f"#operations-campaigns-{operation}")
        block.locator(".opblock-summary-control").click()
        block.get_by_placeholder("name").fill(name)
        block.locator("button.execute").click()
        expect(block.locator(".live-responses-table tbody .response-col_status")).to_have_text(
            status
        )
    assert shared.rounds(name) == 1
    expect(page.locator(".errors-wrapper")).to_have_count(0)
