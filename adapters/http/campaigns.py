"""The routes of campaigns. Their docstrings are shown on the OpenAPI page."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response

from online_robust.adapters.http.answers import answer, listing
from online_robust.adapters.http.gateway import Gateway
from online_robust.adapters.http.openapi import refuses, takes
from online_robust.adapters.service import requests, views

_LAST_ROUND = 2**53
_FINDS = refuses("not-found")
_CHANGES = refuses("not-found", "conflict", "too-large")

router = APIRouter(prefix="/v1/campaigns", tags=["campaigns"])


def gateway_of(request: Request) -> Gateway:
    gateway: Gateway = request.app.state.gateway
    return gateway


async def create(name: str, kind: requests.Kind, request: Request) -> Response:
    accepted = await gateway_of(request).apply(name, kind, request)
    response = await get_campaign(name, request)
    response.status_code = 201 if accepted.new else 200
    return response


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
    """The same body again gets 200 and changes nothing; another gets 409."""
    return await create(name, "campaign", request)


@router.get("/{name}", responses=_FINDS)
async def get_campaign(name: str, request: Request) -> Response:
    """Its `rounds`, mean `rewards` per group, `regret_ceiling` and `drift`."""
    gateway = gateway_of(request)
    return answer(await gateway.read(gateway.lookup.summary, name))


@router.delete("/{name}", status_code=204, responses=_FINDS)
async def delete_campaign(name: str, request: Request) -> Response:
    """Deletes all that it has learned, for good."""
    gateway = gateway_of(request)
    await gateway.in_turn(gateway.service.delete, name)
    return Response(status_code=204)


@router.get("/{name}/decision", responses=_FINDS)
async def get_decision(name: str, request: Request) -> Response:
    """`round`, `items` and `sets`: the same until that round is revealed."""
    gateway = gateway_of(request)
    return answer(await gateway.read(gateway.lookup.decision, name))


@router.post("/{name}/rounds", openapi_extra=takes(requests.Revealed), responses=_CHANGES)
async def reveal_round(name: str, request: Request) -> Response:
    """Answers once the round is stored, with its `reward`, `rewards` and the `next` decision.

    A repeat changes nothing and gets the same answer. Another body for a past round, or a gap,
    gets 409.
    """
    return answer((await gateway_of(request).apply(name, "round", request)).record)


@router.get("/{name}/rounds", responses=_FINDS)
async def list_rounds(
    name: str,
    request: Request,
    after: Annotated[int | None, Query(ge=0, le=_LAST_ROUND)] = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Response:
    """Past decisions and their rewards, in order: the latest, or those that follow `after`."""
    gateway = gateway_of(request)
    return listing("rounds", await gateway.read(gateway.lookup.rounds, name, after, limit))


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
    await gateway_of(request).apply(name, "items", request)
    return await get_campaign(name, request)


@router.post("/{name}/availability", openapi_extra=takes(requests.Availability), responses=_CHANGES)
async def set_availability(name: str, request: Request) -> Response:
    """Bars items from decisions, or allows them again. They are still learned about."""
    await gateway_of(request).apply(name, "availability", request)
    return await get_campaign(name, request)


@router.get("/{name}/state", response_class=Response, responses=_FINDS)
async def get_state(name: str, request: Request) -> Response:
    """What `Engine.from_bytes` reads, or `Experiment.from_bytes` for a running experiment."""
    gateway = gateway_of(request)
    state = await gateway.in_turn(gateway.service.inspect, name, views.state)
    return Response(state, media_type="application/octet-stream")
