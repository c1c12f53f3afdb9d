"""The routes of campaigns. Their docstrings are shown on the OpenAPI page."""

from typing import Annotated, Any, Literal

import msgspec
from fastapi import APIRouter, Path, Query, Request, Response
from sqlalchemy import Connection

from online_robust.adapters.reports.decisions import decisions_csv, picks_csv, rows_csv
from online_robust.adapters.service.http import table_requests
from online_robust.adapters.service.http.answers import answer, listing
from online_robust.adapters.service.http.gateway import Gateway
from online_robust.adapters.service.http.openapi import BYTES, TAKES_BYTES, refuses, takes
from online_robust.adapters.service.service import Accepted
from online_robust.adapters.storage import campaigns
from online_robust.adapters.storage.remote import REPEAT_HEADER
from online_robust.adapters.storage.sql import SqlStorage
from online_robust.campaign import commands
from online_robust.campaign.definition import NewCampaign
from online_robust.errors import InputError
from online_robust.experiments.trial import decision_for

_LAST_ROUND = 2**53
_FINDS = refuses("not-found")
_CHANGES = refuses("not-found", "conflict", "too-large")
_AMENDS = refuses("not-found", "conflict", "expired", "too-large")
RoundNumber = Annotated[int, Path(ge=1, le=_LAST_ROUND)]

router = APIRouter(prefix="/v1/campaigns", tags=["campaigns"])


def gateway_of(request: Request) -> Gateway:
    gateway: Gateway = request.app.state.gateway
    return gateway


async def created(name: str, request: Request, accepted: Accepted) -> Response:
    return _told(accepted, await summary_of(name, request), 201 if accepted.new else 200)


async def summary_of(name: str, request: Request) -> bytes:
    return await gateway_of(request).query(campaigns.named, name, campaigns.summary)


def _told(
    accepted: Accepted, content: bytes | dict[str, Any] | None = None, status: int = 200
) -> Response:
    """A request's answer, with a header if it changed nothing."""
    response = answer(accepted.answer if content is None else content, status)
    if not accepted.new:
        response.headers[REPEAT_HEADER] = "true"
    return response


def _csv(table: bytes, name: str) -> Response:
    saved_as = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(table, media_type="text/csv", headers=saved_as)


# Routes are tried in turn, and a split asks this one for every user.
@router.get("/{name}/decision", responses=_FINDS)
async def get_decision(
    name: str,
    request: Request,
    explain: bool = False,
    format: Literal["json", "csv"] = "json",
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
        stored = await gateway.glance(campaigns.named, name, campaigns.decision)
        return answer(decision_for(unit, msgspec.json.decode(stored)))
    if explain or format == "csv":
        decision = await gateway.inspect(name, SqlStorage.explained)
        return answer(decision) if format == "json" else _csv(picks_csv(decision), "picks")
    return answer(await gateway.query(campaigns.named, name, campaigns.decision))


@router.get("")
async def list_campaigns(request: Request) -> Response:
    """Every campaign's summary, experiments included."""
    return listing("campaigns", await gateway_of(request).query(campaigns.summaries))


@router.put(
    "/{name}",
    status_code=201,
    openapi_extra=takes(NewCampaign),
    responses=refuses("conflict", "too-large"),
)
async def create_campaign(name: str, request: Request) -> Response:
    """The same body again gets 200 and changes nothing; another gets 409, naming the field."""
    return await created(name, request, await gateway_of(request).apply(name, "campaign", request))


@router.get("/{name}", responses=_FINDS)
async def get_campaign(name: str, request: Request) -> Response:
    """Its `rounds`, mean `rewards` per group, `reach`, `regret_ceiling`, rules and `warnings`."""
    return answer(await summary_of(name, request))


@router.patch(
    "/{name}",
    openapi_extra=takes(commands.RuleChanges, {"budget": 2, "pinned": ["a"], "cooldown": 1}),
    responses=_CHANGES,
)
async def change_rules(name: str, request: Request) -> Response:
    """The current decision stands until a redraw. Rules that can't all be met change nothing."""
    await gateway_of(request).apply(name, "rules", request)
    return await get_campaign(name, request)


@router.delete("/{name}", status_code=204, responses=_FINDS)
async def delete_campaign(name: str, request: Request) -> Response:
    """Deletes all that it has learned, for good."""
    gateway = gateway_of(request)
    await gateway.in_turn(gateway.service.delete, name)
    return Response(status_code=204)


@router.post("/{name}/redraw", responses=_CHANGES)
async def redraw(name: str, request: Request) -> Response:
    """The pending decision, drawn again if the rules or a past round have changed since.

    If it is then another, it has a higher `revision`, and is published to Kafka again.
    """
    return answer((await gateway_of(request).apply(name, "redraw", request)).answer)


@router.post("/{name}/history", openapi_extra=table_requests.of_history(), responses=_CHANGES)
async def add_history(name: str, request: Request) -> Response:
    """Learns from a log of fully observed past rounds, which count in no figure.

    Answers with the summary, the number of rounds `learned`, the items that `joined`, and the
    `next` decision, which is drawn again. A repeat learns nothing.
    """
    gateway = gateway_of(request)
    accepted = await gateway.apply(name, "history", request, table_requests.details(request))
    learned: dict[str, Any] = {"learned": 0, "joined": [], "warnings": []} | msgspec.json.decode(
        accepted.answer
    )
    summary = msgspec.json.decode(await summary_of(name, request))
    decision = msgspec.Raw(await gateway.query(campaigns.named, name, campaigns.decision))
    warnings = learned["warnings"] + summary.get("warnings", [])
    return _told(accepted, summary | learned | {"warnings": warnings, "next": decision})


@router.post("/{name}/rounds", openapi_extra=table_requests.of_round(), responses=_CHANGES)
async def reveal_round(name: str, request: Request, preview: bool = False) -> Response:
    """Answers once the round is stored, with its `reward`, `rewards` and the `next` decision.

    The body is a JSON round, or a table of events. Without `round`, its label, its dates or its
    rows say which round it is, and the answer says whether it was `repeated`. A repeat changes
    nothing. Other rows for a past round, or a gap, get 409. A `preview` stores nothing.
    """
    return await _send_round(name, request, preview)


@router.get("/{name}/rounds", responses=_FINDS)
async def list_rounds(
    name: str,
    request: Request,
    after: Annotated[int | None, Query(ge=0, le=_LAST_ROUND)] = None,
    limit: Annotated[int | None, Query(ge=1, le=1000)] = None,
    format: Literal["json", "csv"] = "json",
) -> Response:
    """Past decisions and their rewards, in order: the latest, or those that follow `after`.

    Without `limit`, JSON has 100 of them, and CSV all that are kept.
    """
    gateway = gateway_of(request)
    most = limit or (100 if format == "json" else gateway.service.limits.retention)

    def lines(connection: Connection) -> list[bytes]:
        key = campaigns.named(connection, name, campaigns.head).id
        return [stored.data for stored in campaigns.past_rounds(connection, key, after, most)]

    def table(connection: Connection) -> bytes:
        return decisions_csv([msgspec.json.decode(line) for line in lines(connection)])

    if format == "json":
        return listing("rounds", await gateway.query(lines))
    return _csv(await gateway.query(table), "rounds")


@router.get("/{name}/rounds/{round}", responses=refuses("not-found", "expired"))
async def get_round(name: str, round: RoundNumber, request: Request) -> Response:
    """One past decision and its rewards; 410 if it is older than the retention."""
    return answer((await gateway_of(request).query(campaigns.past_round, name, round)).data)


@router.patch(
    "/{name}/rounds/{round}",
    openapi_extra=table_requests.of_round(numbered=False),
    responses=_AMENDS,
)
async def amend_round(
    name: str, round: RoundNumber, request: Request, preview: bool = False
) -> Response:
    """Adds rows to a past round. Figures and learning follow, and past decisions stand.

    Rows that it has already change nothing. The pending decision stands until a redraw. A round
    from before the summary's `amendable_from` gets 410.
    """
    return await _send_round(name, request, preview, amend="add", round=round)


@router.put(
    "/{name}/rounds/{round}",
    openapi_extra=table_requests.of_round(numbered=False),
    responses=_AMENDS,
)
async def replace_round(
    name: str, round: RoundNumber, request: Request, preview: bool = False
) -> Response:
    """As `PATCH`, but these rows take the place of the round's own."""
    return await _send_round(name, request, preview, amend="replace", round=round)


async def _send_round(
    name: str, request: Request, preview: bool, amend: str = "", round: int = 0
) -> Response:
    details: dict[str, Any] = table_requests.details(request) | {"preview": preview}
    details["query"].pop("preview", None)
    if amend:
        details["amend"], details["query"]["round"] = amend, [str(round)]
    accepted = await gateway_of(request).apply(name, "round", request, details)
    return answer(accepted.answer) if preview else _told(accepted)


@router.delete("/{name}/rounds/{round}", responses=_AMENDS)
async def undo_round(name: str, round: RoundNumber, request: Request) -> Response:
    """Takes back the last round, whose decision is then pending again."""
    return _told(await gateway_of(request).submit(name, commands.encode(commands.Undo(round))))


@router.get("/{name}/rounds/{round}/rows", responses=refuses("not-found", "expired"))
async def get_rows(
    name: str, round: RoundNumber, request: Request, format: Literal["json", "csv"] = "json"
) -> Response:
    """The rows that count for a round, late ones included; 410 once they are no longer kept."""
    kept = await gateway_of(request).inspect(name, lambda storage: storage.rows(round))
    return answer(kept) if format == "json" else _csv(rows_csv(kept["rows"]), f"round-{round}")


@router.get("/{name}/changes", responses=_FINDS)
async def list_changes(name: str, request: Request) -> Response:
    """What was revealed, amended or undone, and when: the last 1,000 changes, oldest first."""
    return answer({"changes": await gateway_of(request).inspect(name, SqlStorage.changes)})


@router.get("/{name}/timeline", responses=_FINDS)
async def get_timeline(name: str, request: Request) -> Response:
    """Running totals at up to 128 evenly spaced rounds, over the campaign's whole life."""

    def points(connection: Connection) -> dict[int, bytes]:
        return campaigns.timeline(connection, campaigns.named(connection, name, campaigns.head).id)

    return listing("points", (await gateway_of(request).query(points)).values())


@router.get("/{name}/items", responses=_FINDS)
async def get_items(name: str, request: Request) -> Response:
    """The `items`, those that are `unavailable`, and the `budget` as a constraint."""
    return answer(await gateway_of(request).inspect(name, SqlStorage.items))


@router.get("/{name}/network", responses=_FINDS)
async def get_network(
    name: str, request: Request, most: Annotated[int, Query(ge=1)] = 2000
) -> Response:
    """Who knows whom, who has been reached, and what has been learned of each person and edge.

    Past the `most` people, it keeps the picks and those with most contacts.
    """
    return answer(await gateway_of(request).inspect(name, lambda storage: storage.network(most)))


@router.post("/{name}/items", openapi_extra=takes(commands.NewItems), responses=_CHANGES)
async def add_items(name: str, request: Request) -> Response:
    """Keeps what was learned. The current decision stands."""
    accepted = await gateway_of(request).apply(name, "items", request)
    summary = msgspec.json.decode(await summary_of(name, request))
    summary["warnings"] += msgspec.json.decode(accepted.answer).get("warnings", [])
    return _told(accepted, summary)


@router.delete(
    "/{name}/items",
    openapi_extra=takes(commands.RemovedItems, {"items": ["c"]}),
    responses=_CHANGES,
)
async def remove_items(name: str, request: Request) -> Response:
    """Makes room for others, and takes any pin off. The current decision stands."""
    await gateway_of(request).apply(name, "removal", request)
    return await get_campaign(name, request)


@router.post("/{name}/availability", openapi_extra=takes(commands.Availability), responses=_CHANGES)
async def set_availability(name: str, request: Request) -> Response:
    """Bars items from decisions, or allows them again. They are still learned about."""
    await gateway_of(request).apply(name, "availability", request)
    return await get_campaign(name, request)


@router.get("/{name}/state", response_class=Response, responses=_FINDS)
async def get_state(name: str, request: Request) -> Response:
    """A whole backup, for `PUT`. `Engine.from_bytes` or `Experiment.from_bytes` reads it."""
    state = await gateway_of(request).inspect(name, SqlStorage.backup)
    return Response(state, media_type=BYTES)


@router.put(
    "/{name}/state",
    status_code=201,
    openapi_extra=TAKES_BYTES,
    responses=refuses("conflict", "too-large"),
)
async def put_state(name: str, request: Request, replace: bool = False) -> Response:
    """Creates the campaign from what `GET` gave, or from an engine's or a campaign's state file.

    A campaign that has played rounds is replaced only with `replace`.
    """
    accepted = await gateway_of(request).apply(name, "state", request, {"replace": replace})
    return await created(name, request, accepted)
