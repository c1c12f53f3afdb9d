"""The routes that only experiments have. Their docstrings are shown on the OpenAPI page."""

from typing import Any

import msgspec
from fastapi import APIRouter, Request, Response

from online_robust.adapters.readers.decoding import decode_body
from online_robust.adapters.service.http.answers import answer
from online_robust.adapters.service.http.campaigns import (
    created,
    gateway_of,
    get_decision,
    summary_of,
)
from online_robust.adapters.service.http.openapi import refuses, takes
from online_robust.adapters.storage import campaigns
from online_robust.adapters.storage.sql import SqlStorage
from online_robust.campaign import commands
from online_robust.campaign.definition import NewExperiment, campaigns_in
from online_robust.errors import NotFoundError
from online_robust.state import pack_state

_CHANGES = refuses("not-found", "conflict")

router = APIRouter(prefix="/v1/experiments", tags=["experiments"])


@router.get("")
async def list_experiments(request: Request) -> Response:
    """The verdict of each, running or promoted."""
    gateway = gateway_of(request)
    verdicts = map(_verdict, await gateway.query(campaigns.summaries))
    return answer({"experiments": [verdict for verdict in verdicts if verdict]})


@router.put(
    "/{name}",
    status_code=201,
    openapi_extra=takes(NewExperiment),
    responses=refuses("not-found", "conflict", "too-large"),
)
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
    return await created(name, request, await gateway.submit(name, event))


@router.get("/{name}", responses=refuses("not-found"))
async def get_verdict(name: str, request: Request) -> Response:
    """The `winner`, the verdict as `text`, and its intervals. It may be read at any round."""
    if (verdict := _verdict(await summary_of(name, request))) is None:
        raise NotFoundError(f"campaign {name!r} is not an experiment; PUT one here first")
    return answer(verdict)


@router.get("/{name}/decision", responses=refuses("not-found"))
async def get_arm(name: str, request: Request, unit: str | None = None) -> Response:
    """The campaign's decision. In a split, `unit` gives that user's `arm` and its picks."""
    return await get_decision(name, request, unit=unit)


@router.post(
    "/{name}/picks",
    openapi_extra=takes(commands.ArmPicks, {"round": 1, "items": ["a", "c"]}),
    responses=_CHANGES,
)
async def post_picks(name: str, request: Request) -> Response:
    """The current round's picks for an arm whose policy is `posted`. Answers with the decision."""
    await gateway_of(request).apply(name, "picks", request)
    return await get_decision(name, request)


@router.post(
    "/{name}/outcomes",
    openapi_extra=takes(commands.Reported, {"round": 1, "value": 37}),
    responses=_CHANGES,
)
async def report_outcome(name: str, request: Request) -> Response:
    """For an experiment that is a split, or has `reported`. They may come late, in any order."""
    await gateway_of(request).apply(name, "outcome", request)
    return await get_verdict(name, request)


@router.post("/{name}/promotion", openapi_extra=takes(commands.Promotion), responses=_CHANGES)
async def promote_arm(name: str, request: Request) -> Response:
    """The arm takes over with all that it has learned, once the current round is revealed."""
    await gateway_of(request).apply(name, "promotion", request)
    return await get_verdict(name, request)


def _present(storage: SqlStorage) -> bytes:
    """An arm has no use for the campaign's past rounds."""
    with storage.reading() as state:
        return pack_state(state.position.state())


def _verdict(stored: bytes) -> dict[str, Any] | None:
    summary = msgspec.json.decode(stored)
    return {"name": summary["name"], **summary["experiment"]} if summary["experiment"] else None
