"""The routes of campaigns. Their docstrings are shown on the OpenAPI page."""

from typing import Annotated, Literal

import msgspec
from fastapi import APIRouter, Path, Query, Request, Response

from online_robust.adapters.reports.decisions import decisions_csv
from online_robust.adapters.service import requests, views
from online_robust.adapters.service.http import table_requests
from online_robust.adapters.service.http.answers import answer, listing
from online_robust.adapters.service.http.gateway import Gateway
from online_robust.adapters.service.http.openapi import BYTES, TAKES_BYTES, refuses, takes
from online_robust.adapters.service.intake import Accepted
from online_robust.adapters.service.tables import ROUND_FIELDS

_LAST_ROUND = 2**53
_FINDS = refuses("not-found")
_CHANGES = refuses("not-found", "conflict", "too-large")

router = APIRouter(prefix="/v1/campaigns", tags=["campaigns"])


def gateway_of(request: Request) -> Gateway:
    gateway: Gateway = request.app.state.gateway
    return gateway


async def created(name: str, request: Request, accepted: Accepted) -> Response:
    response = await get_campaign(name, request)
    response.status_code = 201 if accepted.new else 200
    return response


def _csv(table: bytes, name: str) -> Response:
    saved_as = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(table, media_type="text/csv", headers=saved_as)


@router.get("")
async def list_campaigns(request: Request) -> Response:
    """Every campaign's summary, experiments included."""
    gateway = gateway_of(request)
    return listing("campaigns", await gateway.read(gateway.lookup.summaries))


@router.put(
    "/{name}",
    status_code=201,
    openapi_extra=takes(requests.NewCampaign),
    responses=refuses("conflict", "too-large"),
)
async def create_campaign(name: str, request: Request) -> Response:
    """The same body again gets 200 and changes nothing; another gets 409, naming the field."""
    return await created(name, request, await gateway_of(request).apply(name, "campaign", request))


@router.get("/{name}", responses=_FINDS)
async def get_campaign(name: str, request: Request) -> Response:
    """Its `rounds`, mean `rewards` per group, `reach`, `regret_ceiling`, rules and `warnings`."""
    gateway = gateway_of(request)
    return answer(await gateway.read(gateway.lookup.summary, name))


@router.patch(
    "/{name}",
    openapi_extra=takes(requests.RuleChanges, {"budget": 2, "pinned": ["a"], "cooldown": 1}),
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


@router.get("/{name}/decision", responses=_FINDS)
async def get_decision(
    name: str, request: Request, explain: bool = False, format: Literal["json", "csv"] = "json"
) -> Response:
    """`round`, `items`, `sets` and `revision`: the same until it is revealed or redrawn.

    `explain` adds `reasons`, with an estimate of what each item adds to each group, and
    `runners_up`. As CSV it has a row for each item, with its reasons.
    """
    gateway = gateway_of(request)
    if explain or format == "csv":
        decision = await gateway.in_turn(gateway.service.inspect, name, views.explained)
        return answer(decision) if format == "json" else _csv(views.picks_csv(decision), "picks")
    return answer(await gateway.read(gateway.lookup.decision, name))


@router.post("/{name}/redraw", responses=_CHANGES)
async def redraw(name: str, request: Request) -> Response:
    """The pending decision, drawn again if the rules or availability have changed since.

    If it is then another, it has a higher `revision`, and is published to Kafka again.
    """
    return answer((await gateway_of(request).apply(name, "redraw", request)).record)


@router.post("/{name}/history", openapi_extra=table_requests.of_history(), responses=_CHANGES)
async def add_history(name: str, request: Request) -> Response:
    """Learns from a log of fully observed past rounds, which count in no figure.

    Answers with the summary, the number of rounds `learned`, the items that `joined`, and the
    `next` decision, which is drawn again. A repeat learns nothing.
    """
    gateway = gateway_of(request)
    accepted = await gateway.apply(name, "history", request, table_requests.details(request))
    learned = msgspec.json.decode(accepted.record or b'{"learned":0,"joined":[],"warnings":[]}')
    summary = msgspec.json.decode(await gateway.read(gateway.lookup.summary, name))
    decision = msgspec.Raw(await gateway.read(gateway.lookup.decision, name))
    warnings = learned["warnings"] + summary.get("warnings", [])
    return answer(summary | learned | {"warnings": warnings, "next": decision})


@router.post("/{name}/rounds", openapi_extra=table_requests.of_round(), responses=_CHANGES)
async def reveal_round(name: str, request: Request) -> Response:
    """Answers once the round is stored, with its `reward`, `rewards` and the `next` decision.

    The body is a JSON round, or a table of events with `?round=N`. A repeat changes nothing and
    gets the same answer. Another body for a past round, or a gap, gets 409.
    """
    details = table_requests.details(request)
    tabular = details["table"] or not details["query"].keys().isdisjoint(ROUND_FIELDS)
    accepted = await gateway_of(request).apply(name, "round", request, details if tabular else None)
    return answer(accepted.record)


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
    if format == "json":
        rounds = await gateway.read(gateway.lookup.rounds, name, after, limit or 100)
        return listing("rounds", rounds)

    def table() -> bytes:
        kept = gateway.lookup.rounds(name, after, limit or gateway.service.limits.retention)
        return decisions_csv([msgspec.json.decode(line) for line in kept])

    return _csv(await gateway.read(table), "rounds")


@router.get("/{name}/rounds/{round}", responses=refuses("not-found", "expired"))
async def get_round(
    name: str, round: Annotated[int, Path(ge=1, le=_LAST_ROUND)], request: Request
) -> Response:
    """One past decision and its rewards; 410 if it is older than the retention."""
    gateway = gateway_of(request)
    return answer(await gateway.read(gateway.lookup.round, name, round))


@router.get("/{name}/timeline", responses=_FINDS)
async def get_timeline(name: str, request: Request) -> Response:
    """Running totals at up to 128 evenly spaced rounds, over the campaign's whole life."""
    gateway = gateway_of(request)
    return listing("points", await gateway.read(gateway.lookup.timeline, name))


@router.get("/{name}/items", responses=_FINDS)
async def get_items(name: str, request: Request) -> Response:
    """The `items`, those that are `unavailable`, and the `budget` as a constraint."""
    gateway = gateway_of(request)
    return answer(await gateway.in_turn(gateway.service.inspect, name, views.items))


@router.post("/{name}/items", openapi_extra=takes(requests.NewItems), responses=_CHANGES)
async def add_items(name: str, request: Request) -> Response:
    """Keeps what was learned. The current decision stands."""
    gateway = gateway_of(request)
    record = (await gateway.apply(name, "items", request)).record
    summary = msgspec.json.decode(await gateway.read(gateway.lookup.summary, name))
    summary["warnings"] += msgspec.json.decode(record)["warnings"] if record else []
    return answer(summary)


@router.post("/{name}/availability", openapi_extra=takes(requests.Availability), responses=_CHANGES)
async def set_availability(name: str, request: Request) -> Response:
    """Bars items from decisions, or allows them again. They are still learned about."""
    await gateway_of(request).apply(name, "availability", request)
    return await get_campaign(name, request)


@router.get("/{name}/state", response_class=Response, responses=_FINDS)
async def get_state(name: str, request: Request) -> Response:
    """What `PUT` takes, and `Engine.from_bytes` reads, or `Experiment.from_bytes` for one."""
    gateway = gateway_of(request)
    state = await gateway.in_turn(gateway.service.inspect, name, views.state)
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
