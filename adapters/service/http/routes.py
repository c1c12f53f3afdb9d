"""The routes of campaigns and experiments. Their docstrings are shown on the OpenAPI page."""

from typing import Annotated, Any, Literal

import msgspec
from fastapi import APIRouter, Path, Query, Request, Response

from online_robust.adapters.readers.decoding import decode_body
from online_robust.adapters.reports.decisions import decisions_csv, picks_csv, rows_csv
from online_robust.adapters.service.http.answers import answer, listing
from online_robust.adapters.service.http.gateway import gateway_of, table_details
from online_robust.adapters.service.http.openapi import BYTES, CSV, gives, listed
from online_robust.adapters.service.http.schemas import Revealed, Verdict
from online_robust.adapters.service.service import Accepted
from online_robust.adapters.storage.access import REPEAT_HEADER
from online_robust.adapters.storage.campaigns import past_rounds, stored, summaries, timeline
from online_robust.adapters.storage.sql import SqlStorage
from online_robust.campaign import commands, records
from online_robust.campaign.definition import NewCampaign, NewExperiment, campaigns_in
from online_robust.campaign.records import Decision, NetworkView, PlayedRound, Summary
from online_robust.errors import ExpiredError, InputError, NotFoundError
from online_robust.experiments.trial import decision_for
from online_robust.state import pack_state

_LAST_ROUND = 2**53
_REMARKS = "label file_digest sizes played observed"
_REVEALS = gives(PlayedRound, takes=[Revealed, CSV], query=f"round {_REMARKS}")
_AMENDS = gives(PlayedRound, takes=[Revealed, CSV], query=_REMARKS)
RoundNumber = Annotated[int, Path(ge=1, le=_LAST_ROUND)]
Format = Literal["json", "csv"]

router = APIRouter(prefix="/v1/campaigns", tags=["campaigns"])
experiments = APIRouter(prefix="/v1/experiments", tags=["experiments"])


# Routes are tried in turn, so the two that are asked most come first.
@router.get("/{name}/decision", openapi_extra=gives(Decision, CSV))
async def get_decision(
    name: str,
    request: Request,
    explain: bool = False,
    format: Format = "json",
    unit: str | None = None,
) -> Response:
    """`round`, `items`, `sets` and `revision`: the same until it is revealed or redrawn.

    `explain` adds `reasons`, with an estimate of what each item adds to each group, and
    `runners_up`. As CSV it has a row for each item, with its reasons. In a test that is split by
    user, `unit` gives that user's `arm` and its picks. Asking writes nothing.
    """
    gateway = gateway_of(request)
    if unit is not None:
        if explain or format == "csv":
            raise InputError("a unit's decision is plain JSON; leave out explain and format")
        found = await gateway.glance(stored, name, "decision")
        return answer(decision_for(unit, msgspec.json.decode(found)))
    if explain or format == "csv":
        decision = await gateway.inspect(name, SqlStorage.explained)
        return answer(decision) if format == "json" else _csv(picks_csv(decision), "picks")
    return answer(await gateway.query(stored, name, "decision"))


@router.post("/{name}/rounds", openapi_extra=_REVEALS)
async def reveal_round(name: str, request: Request, preview: bool = False) -> Response:
    """Answers once the round is stored, with its `reward`, `rewards` and the `next` decision.

    The body is a JSON round, or a table of events. Without `round`, its label, its dates or its
    rows say which round it is, and the answer says whether it was `repeated`. A repeat changes
    nothing. Other rows for a past round, or a gap, get 409. A `preview` stores nothing.
    """
    return await _send_round(name, request, preview)


@router.get("", openapi_extra=gives(listed("CampaignList", "campaigns", Summary)))
async def list_campaigns(request: Request) -> Response:
    """Every campaign's summary, experiments included."""
    return listing("campaigns", await gateway_of(request).query(summaries))


@router.put("/{name}", status_code=201, openapi_extra=gives(Summary, takes=[NewCampaign]))
async def create_campaign(name: str, request: Request) -> Response:
    """The same body again gets 200 and changes nothing; another gets 409, naming the field."""
    return await _created(name, request, await gateway_of(request).apply(name, "campaign", request))


@router.get("/{name}", openapi_extra=gives(Summary))
async def get_campaign(name: str, request: Request) -> Response:
    """Its `rounds`, mean `rewards` per group, `reach`, `regret_ceiling`, rules and `warnings`."""
    return answer(await _summary(name, request))


@router.patch("/{name}", openapi_extra=gives(Summary, takes=[commands.RuleChanges]))
async def change_rules(name: str, request: Request) -> Response:
    """The current decision stands until a redraw. Rules that can't all be met change nothing."""
    await gateway_of(request).apply(name, "rules", request)
    return await get_campaign(name, request)


@router.delete("/{name}", status_code=204)
async def delete_campaign(name: str, request: Request) -> Response:
    """Deletes all that it has learned, for good."""
    gateway = gateway_of(request)
    await gateway.in_turn(name, lambda: gateway.service.delete(name))
    return Response(status_code=204)


@router.post("/{name}/redraw", openapi_extra=gives(Decision))
async def redraw(name: str, request: Request) -> Response:
    """The pending decision, drawn again if the rules or a past round have changed since.

    If it is then another, it has a higher `revision`, and is published to Kafka again.
    """
    return answer((await gateway_of(request).apply(name, "redraw", request)).answer)


# A table may be packed, and some generators of clients know no other way to send a file.
@router.post(
    "/{name}/history", openapi_extra=gives(records.Learned, takes=[CSV, BYTES], query="sizes")
)
async def add_history(name: str, request: Request) -> Response:
    """Learns from a log of fully observed past rounds, which count in no figure.

    Answers with the summary, the number of rounds `learned`, the items that `joined`, and the
    `next` decision, which is drawn again. A repeat learns nothing.
    """
    gateway = gateway_of(request)
    accepted = await gateway.apply(name, "history", request, table_details(request))
    learned = {"learned": 0, "joined": [], "warnings": []} | msgspec.json.decode(accepted.answer)
    summary = msgspec.json.decode(await _summary(name, request))
    decision = msgspec.Raw(await gateway.query(stored, name, "decision"))
    warnings = learned["warnings"] + summary.get("warnings", [])
    return _told(accepted, summary | learned | {"warnings": warnings, "next": decision})


@router.get("/{name}/rounds", openapi_extra=gives(listed("RoundList", "rounds", PlayedRound), CSV))
async def list_rounds(
    name: str,
    request: Request,
    after: Annotated[int | None, Query(ge=0, le=_LAST_ROUND)] = None,
    limit: Annotated[int | None, Query(ge=1, le=1000)] = None,
    format: Format = "json",
) -> Response:
    """Past decisions and their rewards, in order: the latest, or those that follow `after`.

    Without `limit`, JSON has 100 of them, and CSV all that are kept.
    """
    gateway = gateway_of(request)
    most = limit or (100 if format == "json" else gateway.service.limits.retention)
    found = await gateway.query_rows(past_rounds, name, after, most)
    if format == "json":
        return listing("rounds", [each.data for each in found])
    played = (msgspec.json.decode(each.data) for each in found)
    return _csv(await gateway.read(lambda: decisions_csv(list(played))), "rounds")


@router.get("/{name}/rounds/{round}", openapi_extra=gives(PlayedRound))
async def get_round(name: str, round: RoundNumber, request: Request) -> Response:
    """One past decision and its rewards; 410 if it is older than the retention."""
    found = await gateway_of(request).query_rows(past_rounds, name, round - 1, 1)
    if not found:
        raise NotFoundError(f"round {round} has not been revealed")
    if found[0].number != round:
        raise ExpiredError(f"round {round} is no longer kept; the oldest is {found[0].number}")
    return answer(found[0].data)


@router.patch("/{name}/rounds/{round}", openapi_extra=_AMENDS)
async def amend_round(
    name: str, round: RoundNumber, request: Request, preview: bool = False
) -> Response:
    """Adds rows to a past round. Figures and learning follow, and past decisions stand.

    Rows that it has already change nothing. The pending decision stands until a redraw. A round
    from before the summary's `amendable_from` gets 410.
    """
    return await _send_round(name, request, preview, amend="add", round=round)


@router.put("/{name}/rounds/{round}", openapi_extra=_AMENDS)
async def replace_round(
    name: str, round: RoundNumber, request: Request, preview: bool = False
) -> Response:
    """As `PATCH`, but these rows take the place of the round's own."""
    return await _send_round(name, request, preview, amend="replace", round=round)


@router.delete("/{name}/rounds/{round}", openapi_extra=gives(records.Undone))
async def undo_round(name: str, round: RoundNumber, request: Request) -> Response:
    """Takes back the last round, whose decision is then pending again."""
    return _told(await gateway_of(request).submit(name, commands.encode(commands.Undo(round))))


@router.get("/{name}/rounds/{round}/rows", openapi_extra=gives(records.RoundRows, CSV))
async def get_rows(
    name: str, round: RoundNumber, request: Request, format: Format = "json"
) -> Response:
    """The rows that count for a round, late ones included; 410 once they are no longer kept."""
    kept = await gateway_of(request).inspect(name, lambda storage: storage.rows(round))
    return answer(kept) if format == "json" else _csv(rows_csv(kept["rows"]), f"round-{round}")


@router.get("/{name}/changes", openapi_extra=gives(listed("ChangeList", "changes", records.Change)))
async def list_changes(name: str, request: Request) -> Response:
    """What was revealed, amended or undone, and when: the last 1,000 changes, oldest first."""
    return answer({"changes": await gateway_of(request).inspect(name, SqlStorage.changes)})


@router.get("/{name}/timeline", openapi_extra=gives(listed("Timeline", "points", records.Point)))
async def get_timeline(name: str, request: Request) -> Response:
    """Running totals at up to 128 evenly spaced rounds, over the campaign's whole life."""
    return listing("points", (await gateway_of(request).query_rows(timeline, name)).values())


@router.get("/{name}/items", openapi_extra=gives(records.ItemList))
async def get_items(name: str, request: Request) -> Response:
    """The `items`, those that are `unavailable`, and the `budget` as a constraint."""
    return answer(await gateway_of(request).inspect(name, SqlStorage.items))


@router.get("/{name}/network", openapi_extra=gives(NetworkView))
async def get_network(
    name: str, request: Request, most: Annotated[int, Query(ge=1)] = 2000
) -> Response:
    """Who knows whom, who has been reached, and what has been learned of each person and edge.

    Past the `most` people, it keeps the picks and those with most contacts.
    """
    return answer(await gateway_of(request).inspect(name, lambda storage: storage.network(most)))


@router.post("/{name}/items", openapi_extra=gives(Summary, takes=[commands.NewItems]))
async def add_items(name: str, request: Request) -> Response:
    """Keeps what was learned. The current decision stands."""
    accepted = await gateway_of(request).apply(name, "items", request)
    summary = msgspec.json.decode(await _summary(name, request))
    summary["warnings"] += msgspec.json.decode(accepted.answer).get("warnings", [])
    return _told(accepted, summary)


@router.delete("/{name}/items", openapi_extra=gives(Summary, takes=[commands.RemovedItems]))
async def remove_items(name: str, request: Request) -> Response:
    """Makes room for others, and takes any pin off. The current decision stands."""
    await gateway_of(request).apply(name, "removal", request)
    return await get_campaign(name, request)


@router.post("/{name}/availability", openapi_extra=gives(Summary, takes=[commands.Availability]))
async def set_availability(name: str, request: Request) -> Response:
    """Bars items from decisions, or allows them again. They are still learned about."""
    await gateway_of(request).apply(name, "availability", request)
    return await get_campaign(name, request)


@router.get("/{name}/state", openapi_extra=gives(BYTES))
async def get_state(name: str, request: Request) -> Response:
    """A whole backup, for `PUT`. `Engine.from_bytes` or `Experiment.from_bytes` reads it."""
    return Response(await gateway_of(request).inspect(name, SqlStorage.backup), media_type=BYTES)


@router.put("/{name}/state", status_code=201, openapi_extra=gives(Summary, takes=[BYTES]))
async def put_state(name: str, request: Request, replace: bool = False) -> Response:
    """Creates the campaign from what `GET` gave, or from an engine's or a campaign's state file.

    A campaign that has played rounds is replaced only with `replace`.
    """
    accepted = await gateway_of(request).apply(name, "state", request, {"replace": replace})
    return await _created(name, request, accepted)


@experiments.get("", openapi_extra=gives(listed("ExperimentList", "experiments", Verdict)))
async def list_experiments(request: Request) -> Response:
    """The verdict of each, running or promoted."""
    verdicts = map(_verdict, await gateway_of(request).query(summaries))
    return answer({"experiments": [verdict for verdict in verdicts if verdict]})


@experiments.put("/{name}", status_code=201, openapi_extra=gives(Summary, takes=[NewExperiment]))
async def create_experiment(name: str, request: Request) -> Response:
    """An experiment is a campaign with several arms.

    Its decisions, rounds, items and deletion are those of `/v1/campaigns/{name}`, so a client
    goes on unchanged when an arm is promoted. An arm may be a running `campaign`: a copy of
    another, or the one of this name, which then becomes the experiment.
    """
    gateway = gateway_of(request)
    body = await gateway.body(request, "experiment") or b"{}"
    named = await gateway.read(lambda: campaigns_in(decode_body(body)))
    states = {other: await gateway.inspect(other, _present) for other in named if other != name}
    event = commands.Encoded("experiment", body, {"states": states} if states else None)
    return await _created(name, request, await gateway.submit(name, event))


@experiments.get("/{name}", openapi_extra=gives(Verdict))
async def get_verdict(name: str, request: Request) -> Response:
    """The `winner`, the verdict as `text`, and its intervals. It may be read at any round."""
    if (verdict := _verdict(await _summary(name, request))) is None:
        raise NotFoundError(f"campaign {name!r} is not an experiment; PUT one here first")
    return answer(verdict)


@experiments.get("/{name}/decision", openapi_extra=gives(Decision))
async def get_arm(name: str, request: Request, unit: str | None = None) -> Response:
    """The campaign's decision. In a split, `unit` gives that user's `arm` and its picks."""
    return await get_decision(name, request, unit=unit)


@experiments.post("/{name}/picks", openapi_extra=gives(Decision, takes=[commands.Picks]))
async def post_picks(name: str, request: Request) -> Response:
    """The current round's picks for an arm whose policy is `posted`. Answers with the decision."""
    await gateway_of(request).apply(name, "picks", request)
    return await get_decision(name, request)


@experiments.post("/{name}/outcomes", openapi_extra=gives(Verdict, takes=[commands.Reported]))
async def report_outcome(name: str, request: Request) -> Response:
    """For an experiment that is a split, or has `reported`. They may come late, in any order."""
    await gateway_of(request).apply(name, "outcome", request)
    return await get_verdict(name, request)


@experiments.post("/{name}/promotion", openapi_extra=gives(Verdict, takes=[commands.Promotion]))
async def promote_arm(name: str, request: Request) -> Response:
    """The arm takes over with all that it has learned, once the current round is revealed."""
    await gateway_of(request).apply(name, "promotion", request)
    return await get_verdict(name, request)


async def _send_round(
    name: str, request: Request, preview: bool, amend: str = "", round: int = 0
) -> Response:
    details: dict[str, Any] = table_details(request) | {"preview": preview}
    details["query"].pop("preview", None)
    if amend:
        details["amend"], details["query"]["round"] = amend, [str(round)]
    accepted = await gateway_of(request).apply(name, "round", request, details)
    return answer(accepted.answer) if preview else _told(accepted)


def _present(storage: SqlStorage) -> bytes:
    """An arm has no use for the campaign's past rounds."""
    with storage.reading() as state:
        return pack_state(state.position.state())


def _verdict(data: bytes) -> dict[str, Any] | None:
    summary = msgspec.json.decode(data)
    return {"name": summary["name"], **summary["experiment"]} if summary["experiment"] else None


async def _summary(name: str, request: Request) -> Any:
    return await gateway_of(request).query(stored, name, "summary")


async def _created(name: str, request: Request, accepted: Accepted) -> Response:
    return _told(accepted, await _summary(name, request), 201 if accepted.new else 200)


def _told(accepted: Accepted, content: Any = None, status: int = 200) -> Response:
    """A request's answer, with a header if it changed nothing."""
    response = answer(accepted.answer if content is None else content, status)
    if not accepted.new:
        response.headers[REPEAT_HEADER] = "true"
    return response


def _csv(table: bytes, name: str) -> Response:
    saved_as = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(table, media_type=CSV, headers=saved_as)
