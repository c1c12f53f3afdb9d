"""The dashboard and the OpenAPI page, in Chromium."""

import re
import shutil
from pathlib import Path
from urllib.parse import quote

import polars as pl
import pytest
from playwright.sync_api import expect, sync_playwright

from support.service_rounds import ITEMS, body, definition
from support.service_servers import PATIENCE, eventually

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium on PATH")
expect.set_options(timeout=1000 * PATIENCE)
REFERRALS = Path(__file__).parents[2] / "examples" / "referrals"
MARKUP = '<img src=x onerror="window.ran=1">'
SHOPS = {"items": list("abcdef"), "budget": 2, "sizes": {"north": 4, "south": 5}}
HEADER = "item,target,group\n"
PHONE = {"width": 390, "height": 800}
POLL_SOONER = """{
    const later = setTimeout;
    window.setTimeout = (call, ms, ...more) => later(call, ms === 2000 ? 400 : ms, ...more);
}"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-gpu"]
        )


@pytest.fixture(scope="module")
def tabs(browser):
    """Two for all tests, since each new one starts a process; and the faults that they saw."""

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    def logged(said):
        if said.type == "error" and "Failed to load resource" not in said.text:
            faults.append(said.text)

    opened, faults = [browser.new_page() for _ in range(2)], []
    for tab in opened:
        tab.route(re.compile(r"^(?!http://127\.0\.0\.1:)"), refuse)
        tab.add_init_script(POLL_SOONER)
        tab.set_default_timeout(1000 * PATIENCE)
        tab.on("pageerror", lambda error: faults.append(error))
        tab.on("console", logged)
    return opened, faults


@pytest.fixture
def page(tabs):
    """A page that must load nothing from outside, and raise no error."""
    opened, faults = tabs
    faults.clear()
    opened[0].set_viewport_size({"width": 1100, "height": 720})
    yield opened[0]
    for tab in opened:
        tab.goto("about:blank")
    assert not faults


def visit(page, worker, name, tab="round"):
    page.goto(f"{worker.url}/#campaign={name}&tab={tab}")


def press(within, text):
    within.get_by_role("button", name=text, exact=True).click()


def follow(page, text):
    page.get_by_role("link", name=text, exact=True).click()


def part(page, title):
    return page.get_by_role("region", name=title).or_(page.get_by_role("group", name=title)).first


def give(within, data, name="week.csv"):
    file = {"name": name, "mimeType": "text/csv", "buffer": data}
    file["buffer"] = data.encode() if isinstance(data, str) else data
    within.locator("input[type=file]").first.set_input_files(file)


def saved(page, text):
    with page.expect_download() as download:
        press(page, text)
    return download.value.path().read_bytes()


def cells(within):
    rows = within.locator("tbody tr").all()
    return [row.locator("td").all_inner_texts() for row in rows]


def fits_a_phone(page):
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    heights = page.locator("button:visible, .button:visible").evaluate_all(
        "all => all.map(each => each.offsetHeight)"
    )
    assert min(heights, default=44) >= 44


def test_a_campaign_on_a_network_is_run_from_its_files_to_its_report(shared, page, name):
    page.goto(shared.url)
    follow(page, "New campaign")
    page.get_by_label("Name", exact=True).fill(name)
    page.get_by_label("Picks in a round").fill("2")
    press(page, "Create the campaign")
    expect(page.get_by_role("alert")).to_contain_text("Choose a file for “Who knows whom”")
    ring = "".join(f"met,p{at},p{(at + 1) % 8}\n" for at in range(8))
    network = part(page, "Who knows whom")
    give(network, f"how,one,other\n{ring}")
    network.get_by_label("First row is a header").select_option("Yes")
    network.get_by_label("Column of people").select_option("one")
    network.get_by_label("Column of whom they know").select_option("other")
    people = "".join(f"p{at},{'east' if at < 4 else 'west'}\n" for at in range(8))
    give(part(page, "People and their groups"), f"person,group\n{people}")
    expect(page.get_by_text("Read: 8 rows")).to_have_count(2)
    press(page, "Create the campaign")

    expect(page.get_by_role("heading", name="Picks for round 1")).to_be_visible()
    came, absent = shared.get(f"campaigns/{name}/decision")["items"]
    told, late = [f"p{(int(came[1]) + step) % 8}" for step in (1, -1)]
    page.get_by_label(f"{absent} took part").uncheck()
    give(part(page, "Results"), f"item,target\n{came},{told}\n")
    expect(part(page, "Preview")).to_contain_text(f"1 row will count. Took part: {came}.")
    assert shared.rounds(name) == 0
    press(page, "Store round 1")
    expect(page.get_by_role("heading", name="Picks for round 2")).to_be_visible()

    def reached():
        return sum(shared.get(f"campaigns/{name}")["once"]["counts"].values())

    assert reached() == 2
    follow(page, "Past rounds")
    follow(page, "Round 1")
    adding, correcting = part(page, "Add late results"), part(page, "Correct it")
    press(adding, "Type them in")
    adding.get_by_label("Who was reached, row 1").fill(late)
    page.keyboard.press("Enter")
    press(adding, "Add to round 1")
    expect(page.get_by_text("Its 2 rows")).to_be_visible()
    assert reached() == 3
    press(correcting, "Edit the rows here")
    press(correcting, "Remove row 1")
    press(correcting, "Check these rows")
    press(correcting, "Replace round 1")
    expect(page.get_by_text("Its 1 row")).to_be_visible()
    assert reached() == 2

    follow(page, "Report")
    expect(page.locator("svg .reached")).to_have_count(2)
    expect(page.locator("svg .unreached")).to_have_count(6)
    picks = shared.get(f"campaigns/{name}/decision")["items"]
    assert sorted(page.locator("svg .name").all_text_contents()) == picks
    assert sum(int(row[-1]) for row in cells(part(page, "Reached so far"))) == 2
    page.emulate_media(media="print")
    expect(page.locator("nav:visible, button:visible")).to_have_count(0)
    page.emulate_media(media="screen")

    follow(page, "Past rounds")
    press(page, "Undo round 1")
    press(page, "Yes, undo round 1")
    expect(page.get_by_text("No round has been stored yet")).to_be_visible()
    changes = part(page, "Changes").locator("td:nth-child(2)")
    expect(changes).to_have_text(["Undone", "Corrected", "Rows added", "Stored"])
    assert reached() == 0


def test_the_example_is_played_on_a_phone_with_a_token_behind_a_prefix(start, page):
    worker = start("--root-path", "/team/robust", ONLINE_ROBUST_TOKEN="right")
    page.set_viewport_size(PHONE)
    page.goto(f"http://127.0.0.1:{worker.http.base_url.port}/team/robust")
    for token in ("“right”", "wrong"):
        page.get_by_label("The service's token").fill(token)
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("Wrong token")
        page.reload()
    page.get_by_label("The service's token").fill("right")
    page.keyboard.press("Enter")
    press(page, "Try the example")
    press(page, "Make up results")
    expect(part(page, "Preview")).to_be_visible()
    fits_a_phone(page)
    press(page, "Store round 1")
    expect(page.get_by_role("heading", name="Picks for round 2")).to_be_visible()
    assert len(saved(page, "Download").splitlines()) == 1 + 5
    for tab, shown in (
        ("Progress", "A filled dot"),
        ("Past rounds", "Stored"),
        ("Rules", "Pins and exclusions"),
        ("Experiment", "Another rival"),
        ("Manage", "Download a backup"),
    ):
        follow(page, tab)
        expect(page.get_by_text(shown).first).to_be_visible()
        fits_a_phone(page)
    press(page, "Sign out")
    expect(page.get_by_label("The service's token")).to_be_visible()


def test_a_campaign_is_created_from_a_history_backed_up_deleted_and_restored(shared, page, name):
    page.goto(f"{shared.url}/#view=new")
    page.get_by_label("Places, channels").check()
    page.get_by_label("Reach every group in every round").check()
    history, rows = part(page, "Past results"), (REFERRALS / "history.csv").read_text()
    give(history, rows.replace("date,item,target,group", "day,shop,customer,area"))
    for role, column in (("picked", "shop"), ("reached", "customer"), ("groups", "area")):
        history.get_by_label(re.compile(f"^Column of (who was )?{role}")).select_option(column)
    history.get_by_label("Column of dates").select_option("day")
    history.get_by_label("Length of a round").select_option("A week")
    expect(history).to_contain_text("26 rounds, from 2026-01-05")
    give(part(page, "Group sizes"), (REFERRALS / "sizes.csv").read_text())
    page.get_by_label("Name", exact=True).fill(name)
    page.keyboard.press("Enter")
    expect(page.locator(".picks small").first).to_contain_text("Adds about")
    summary = shared.get(f"campaigns/{name}")
    assert (summary["history_rounds"], summary["sizes"]["villages"]) == (26, 30)
    assert summary["reading"]["group"] == "area"

    # These columns have other names than the history's.
    give(part(page, "Results"), (REFERRALS / "week.csv").read_text())
    expect(part(page, "Preview")).to_contain_text("Round 1 · 2026-07-06")
    press(page, "Store round 1")
    follow(page, "See the progress.")
    expect(page.get_by_role("img", name="Each group, by round")).to_contain_text("2026-07-06")
    rewards = shared.get(f"campaigns/{name}/rounds/1")["rewards"]
    [[_, *figures]] = cells(part(page, "Round by round"))
    shown = [float(figure[:-1]) / 100 for figure in figures]
    assert shown == pytest.approx([rewards[group] for group in sorted(rewards)], 0.01)

    follow(page, "Manage")
    backup, decision = saved(page, "Download a backup"), shared.get(f"campaigns/{name}/decision")
    press(page, "Delete this campaign")
    press(page, "Yes, delete this campaign")
    expect(page.get_by_text("Restore a backup")).to_be_visible()
    shared.call("GET", f"campaigns/{name}", status=(404,))
    give(page, backup, f"{name}.state")
    press(page, "Restore")
    expect(page.locator(".picks strong")).to_have_text(decision["items"])


def test_side_tables_a_later_history_and_an_earlier_backup(shared, page, name):
    page.goto(f"{shared.url}/#view=new")
    page.get_by_label("Places, channels").check()
    page.get_by_text("More choices").click()
    for title, rows in (
        ("What can be picked", "item\na\nb\nc\nd\n"),
        ("People and their groups", "person,group\nu,north\nv,south\n"),
        ("What is known about", "item,kind\na,kiosk\nb,kiosk\nc,mall\nd,mall\n"),
        ("What each item costs", "item,cost\na,3\nb,3\nc,9\nd,9\n"),
    ):
        give(part(page, title), rows)
    page.get_by_label("Name", exact=True).fill(name)
    page.keyboard.press("Enter")
    follow(page, "Manage")
    path, backup = f"campaigns/{name}", saved(page, "Download a backup")
    summary = shared.get(path)
    assert (summary["attributes"], summary["goal"], summary["people"]) == (["kind"], "once", 2)
    assert shared.get(f"{path}/items")["budget"]["costs"] == {"a": 3, "b": 3, "c": 9, "d": 9}
    give(part(page, "Past results"), "round,item,target\n1,a,u\n2,b,v\n")
    press(page, "Learn from this file")
    expect(page.get_by_text("Learned from 2 past rounds")).to_be_visible()

    follow(page, "Rules")
    page.get_by_text("Costs or parts", exact=True).click()
    give(part(page, "The part that"), "item,part\na,x\nb,x\nc,y\nd,y\n")
    page.get_by_label("New budget").fill("1")
    press(page, "Save")
    expect(page.get_by_text("Saved.")).to_be_visible()
    assert shared.get(path)["constraint"] == {"kind": "partition", "rank": 2}

    follow(page, "Manage")
    give(part(page, "Backup"), backup, "old.state")
    press(page, "Restore old.state")
    press(page, "Yes, restore old.state")
    expect(page.get_by_text("The backup is restored")).to_be_visible()
    assert shared.get(path)["history_rounds"] == 0


def test_a_doubtful_upload_is_shown_first_in_the_pages_own_words(shared, page, name, tmp_path):
    shared.create(name, SHOPS | {"feedback": "played", "pinned": ["a", "b"]})
    visit(page, shared, name)
    results, preview = part(page, "Results"), part(page, "Preview")
    for rows, said in (
        ("c,u,north\nd,v,south\n", "2 rows will not count.*c, d took part too"),
        ("", "0 rows will count"),
    ):
        give(results, HEADER + rows)
        expect(preview).to_contain_text(re.compile(said))
    give(results, HEADER + "a,u,nort\n")
    expect(page.get_by_role("alert")).to_contain_text("unknown group 'nort'")
    give(results, "item,target,group,date\na,u,north,2026-03-02\nb,v,south,2026-03-09\n")
    expect(preview).to_contain_text("from 2026-03-02 to 2026-03-09")

    give(results, "item,target,group\na,u,north\nb,v\n")
    expect(page.get_by_role("alert")).to_contain_text("“Skip rows that can't be read”")
    expect(page.get_by_role("alert")).not_to_contain_text(re.compile("--|`|the body"))
    page.get_by_label("Skip rows that can't be read").check()
    expect(preview).to_contain_text("1 row will count")

    week = HEADER + "a,u,north\nb,v,south\nnew,w,south\n"
    give(results, week)
    expect(page.get_by_role("alert")).not_to_contain_text(re.compile("--|`|new_items"))
    press(page, "Let new names in results join")
    expect(preview).to_contain_text("New names that will join: new")
    press(page, "Unpin a")
    follow(page, "Rules")
    page.set_viewport_size(PHONE)
    follow(page, "This round")
    assert shared.rounds(name) == 0
    press(page, "Store round 1")
    expect(page.get_by_text("Round 1 is stored")).to_be_visible()

    pl.read_csv(week.encode()).write_excel(tmp_path / "week.xlsx")
    for data, file in ((week, "week (1).csv"), ((tmp_path / "week.xlsx").read_bytes(), "w.xlsx")):
        give(results, data, file)
        expect(results.get_by_text(file)).to_be_visible()
        expect(results).to_contain_text("Round 1 has these rows already")
    assert shared.rounds(name) == 1


def test_the_picks_are_copied_one_to_a_line(shared, page, name):
    shared.create(name, SHOPS | {"pinned": ["a", "b"]})
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    visit(page, shared, name)
    press(page, "Copy")
    expect(page.get_by_text("The picks are copied")).to_be_visible()
    assert page.evaluate("navigator.clipboard.readText()") == "a\nb"


def test_other_rows_for_a_past_date_are_offered_as_a_correction(shared, page, name):
    shared.create(name, SHOPS | {"pinned": ["a", "b"]})
    events = [{"item": "a", "target": "u", "group": "north"}]
    shared.reveal(name, {"round": 1, "label": "2026-03-02", "events": events})
    visit(page, shared, name)
    give(part(page, "Results"), "item,target,group,date\nb,v,south,2026-03-02\n")
    press(page, "Add them to round 1")
    press(page, "Add to round 1")
    expect(page.get_by_text("Round 1 is changed")).to_be_visible()
    assert shared.get(f"campaigns/{name}")["rewards"] == {"north": 0.25, "south": 0.2}
    assert shared.rounds(name) == 1


def test_two_people_on_a_slow_link_lose_nothing(shared, page, tabs, name):
    shared.create(name, SHOPS | {"budget": 4})
    pages = tabs[0]
    for own in pages:
        visit(own, shared, name)
    picks = shared.get(f"campaigns/{name}/decision")["items"]
    for own, target in zip(pages, "uv", strict=True):
        give(part(own, "Results"), f"{HEADER}{picks[0]},{target},north\n")
        expect(part(own, "Preview")).to_be_visible()
    links = [own.context.new_cdp_session(own) for own in pages]
    slow = {"offline": False, "latency": 300, "downloadThroughput": -1, "uploadThroughput": -1}
    for link in links:
        link.send("Network.enable")
        link.send("Network.emulateNetworkConditions", slow)
    for own, item in zip((page, page, pages[1]), picks, strict=False):
        press(own, f"Pin {item}")
    for own in pages:
        expect(own.locator(".picks .mark", has_text="pinned")).to_have_count(3)
        expect(part(own, "Preview")).to_have_attribute("aria-busy", "false")
    # The second does not learn of the first's round before pressing the button.
    pages[1].evaluate("Object.defineProperty(document, 'hidden', {value: true})")
    press(page, "Store round 1")
    expect(page.get_by_text("Round 1 is stored")).to_be_visible()
    press(pages[1], "Store round 1")
    expect(pages[1].get_by_role("alert")).to_contain_text("belong to round 1")
    assert shared.rounds(name) == 1
    for link in links:
        link.detach()


def test_rules_are_set_by_keyboard_and_show_what_is_in_force(start, page):
    worker = start()
    worker.create("m", SHOPS)
    page.goto(worker.url)
    page.get_by_role("link", name="Ready for its first round").click()
    worker.create("a", SHOPS)
    out = worker.get("campaigns/m/decision")["items"][0]
    page.get_by_role("button", name=f"Exclude {out}").press("Enter")
    expect(page.get_by_text(f"Never picked: {out}")).to_be_visible()
    expect(page.locator(":focus")).to_have_text("Exclude")
    page.get_by_role("link", name="Rules").press("Enter")
    for label, text, said in (
        ("Picks in a round", "3", "Saved"),
        ("Rounds of rest", "1", "Saved"),
        ("north", "40", "Later rounds are shares"),
        ("New names", "g, h", "Added 2 new names"),
        ("Always picked", "g", "Always picked: g"),
        ("Never picked", "nobody", "Not in this campaign: nobody"),
    ):
        page.get_by_label(re.compile(f"^{label}")).and_(page.locator(":not([type=checkbox])")).fill(
            text
        )
        page.keyboard.press("Enter")
        expect(page.get_by_text("Working")).to_have_count(0)
        expect(page.get_by_text(said).first).to_be_visible()
    page.get_by_role("button", name=f"Allow {out}").press("Enter")
    expect(page.locator(":focus")).to_have_text("Pins and exclusions")
    summary = worker.get("campaigns/m")
    assert (summary["constraint"]["rank"], summary["cooldown"], summary["pinned"]) == (3, 1, ["g"])
    assert (summary["sizes"], summary["unavailable_count"]) == ({"north": 40, "south": 5}, 0)
    page.get_by_text("Remove some").click()
    page.get_by_label("Names to remove").fill("h")
    press(page, "Remove them")
    press(page, "Yes, remove them")
    expect(page.get_by_role("heading", name="7 items")).to_be_visible()
    press(page, "Pick again under the rules")
    expect(page.get_by_text(re.compile("The picks are now .*g"))).to_be_visible()

    follow(page, "Campaigns")
    page.get_by_label("Find a campaign").fill("z")
    expect(page.get_by_text("No campaign has “z”")).to_be_visible()
    page.go_back()
    rule = page.get_by_label("Let new names in results join")
    expect(rule).not_to_be_checked()
    worker.kill()
    rule.click()
    expect(page.get_by_text("The service does not answer")).to_have_count(2)
    expect(rule).not_to_be_checked()


def test_a_live_test_is_run_on_postgres_with_two_workers(start, postgres, page):
    worker = start("--workers", 2, state=postgres.new_database())
    worker.create("c", SHOPS | {"feedback": "played"})
    page.set_viewport_size(PHONE)
    visit(page, worker, "c", "experiment")
    page.get_by_text("More choices").click()
    page.get_by_label("Greatest outcome").fill("200")
    page.get_by_label("Other settings").fill('{"seed": 1}')
    page.keyboard.press("Enter")
    press(page, "Start the experiment")
    expect(page.get_by_text("the pending picks are emptied")).to_be_visible()
    assert worker.get("campaigns/c")["experiment"] is None
    press(page, "Yes, start the experiment")
    playing = []
    for number, value in ((1, "20"), (2, "150")):
        expect(page.get_by_text("manual has no picks for this round yet")).to_be_visible()
        for typed, said in (
            (" , ", "at least one name"),
            ("a, c", "You posted for manual: a, c"),
        ):
            page.get_by_label("Picks of manual").fill(typed)
            page.keyboard.press("Enter")
            expect(page.get_by_text(said)).to_be_visible()
        decision = worker.get("campaigns/c/decision")
        playing.append(decision["arm"])
        follow(page, "Enter this round's results")
        give(part(page, "Results"), f"{HEADER}{decision['items'][0]},u{number},north\n")
        press(page, f"Store round {number}")
        expect(page.get_by_text(f"Round {number} is stored")).to_be_visible()
        follow(page, "Experiment")
        page.get_by_label("Outcome, from 0 to 200").fill(value)
        page.keyboard.press("Enter")
        expect(page.get_by_text(f"The outcome of round {number} is stored")).to_be_visible()
    assert sorted(playing) == ["current", "manual"]
    outcomes = {row[0]: row[-1] for row in cells(part(page, "Verdict"))[:2]}
    assert outcomes == dict(zip(playing, ("20", "150"), strict=True))
    fits_a_phone(page)
    press(page, "Promote current")
    press(page, "Yes, promote current")
    expect(page.locator(".verdict")).to_contain_text("current was promoted by hand")


def test_a_live_test_starts_with_the_picks_of_a_side_that_posts_them(shared, page, name):
    shared.create(name, SHOPS | {"feedback": "played"})
    visit(page, shared, name, "experiment")
    page.get_by_label("Its picks for this round").fill("a, z")
    press(page, "Start the experiment")
    expect(page.get_by_text("Not in this campaign: z")).to_be_visible()
    assert shared.get(f"campaigns/{name}")["experiment"] is None
    page.get_by_label("Its picks for this round").fill("a, c")
    press(page, "Start the experiment")
    expect(page.get_by_text("You posted for manual: a, c")).to_be_visible()
    decision = shared.get(f"campaigns/{name}/decision")
    assert len(decision["items"]) == 2 and "awaited" not in decision


def test_a_split_takes_successes_and_trials(shared, page, name):
    shared.create(name, SHOPS)
    visit(page, shared, name, "experiment")
    page.get_by_label("Rival", exact=False).and_(page.locator("select")).select_option("At random")
    page.get_by_label("Split the users").check()
    press(page, "Start the experiment")
    page.get_by_label("Which side is a user on?").fill("u42")
    page.keyboard.press("Enter")
    arm = shared.get(f"campaigns/{name}/decision?unit=u42")["arm"]
    expect(page.get_by_text(f"u42 is on the side {arm}")).to_be_visible()
    page.get_by_label("Successes").fill("30")
    page.get_by_label("Trials").fill("1000")
    page.keyboard.press("Enter")
    expect(part(page, "Verdict").locator("tbody tr").first).to_have_text("current301,0003%")


def test_the_verdict_comes_first_and_its_chart_agrees(shared, page, name):
    arms = [{"name": own, "policy": "random"} for own in ("one", "two", MARKUP)]
    arms[2]["budget"] = 30
    shared.call("PUT", f"experiments/{name}", {"items": ITEMS, "budget": 1, "arms": arms})
    for number in range(1, 61):
        shared.reveal(name, body(number))
    page.goto(f"{shared.url}/#campaign={name}")
    expect(page.locator(".verdict")).to_contain_text(f"{MARKUP} wins")
    expect(page.locator(".verdict")).to_be_in_viewport()
    leads = [f"Lead of {MARKUP} over {other}" for other in ("one", "two")]
    expect(page.locator(".legend li")).to_have_text(leads)
    zero = float(page.locator("svg .zero").get_attribute("y1"))
    for line in page.locator("svg .line").all():
        assert float(line.get_attribute("points").rpartition(",")[2]) < zero


def test_a_long_campaign_is_paged_and_names_stay_text(shared, page):
    name = quote(MARKUP, safe="")
    shared.create(name, {"items": [MARKUP], "budget": 1, "policy": "random", "keep_rounds": 4})
    for number in range(1, 81):
        function = {"kind": "modular", "values": {MARKUP: 1}}
        falling = {"name": MARKUP, "scale": 1 if number <= 72 else 10, **function}
        shared.reveal(
            name, {"round": number, "functions": [falling, {"name": "__proto__", **function}]}
        )
    visit(page, shared, name)
    expect(page.locator("h1, .picks strong")).to_have_text([MARKUP, MARKUP])
    follow(page, "Progress")
    expect(page.locator(".legend li")).to_have_text([MARKUP, "__proto__"])
    expect(part(page, "Each group").locator("td:last-child .mark")).to_have_text(
        ["Falling", "No clear change"]
    )
    rounds = part(page, "Round by round")
    press(rounds, "Draw all rounds")
    eventually(lambda: len(page.locator("svg .line").first.get_attribute("points").split()) == 80)
    press(rounds, "Older")
    expect(rounds.locator("tbody tr").first).to_contain_text("Round 54")
    follow(page, "Past rounds")
    page.get_by_label("Round number").fill("3")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Its rows are no longer kept")).to_be_visible()
    assert page.locator("img").count() == 0
    assert page.evaluate("window.ran") is None


def test_the_page_follows_what_others_do(shared, page, name):
    shared.create(name, definition())
    visit(page, shared, name)
    expect(page.get_by_role("heading", name="Picks for round 1")).to_be_visible()
    expect(page.locator(".picks strong")).to_have_text(
        shared.reveal(name, body(1))["next"]["items"]
    )
    shared.call("DELETE", f"campaigns/{name}", status=(204,))
    expect(page.locator("h1")).to_have_text(f"There is no campaign {name}")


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
