"""The request that defines a campaign: creating one from it, and saying how a later one differs."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import msgspec

from online_robust.accounting.ledger import Ledger
from online_robust.adapters.service import requests
from online_robust.adapters.service.campaign import Campaign
from online_robust.adapters.service.creation import Unstated, new_engine, new_experiment
from online_robust.adapters.service.decoding import decode_body, digest_of, digest_of_bytes
from online_robust.adapters.service.errors import ConflictError
from online_robust.adapters.service.reading import checked_reading
from online_robust.adapters.service.requests import Event, Json
from online_robust.constraints.kinds import as_constraint, same_constraint
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.experiments.experiment import Experiment
from online_robust.online.policy import Policy
from online_robust.state import unpack_state
from online_robust.validation import parsed

_LONGEST_SHOWN = 60
_HIDDEN = "#"


def created(name: str, event: Event, unstated: Unstated) -> Campaign:
    if event.kind == "state":
        campaign = Campaign.from_portable(name, unpack_state(event.body))
        campaign.requests["state"] = digest_of_bytes(event.body)
        return campaign
    spec, sources = decode_body(event.body), _sources(event)
    if event.kind == "campaign":
        campaign = Campaign(name, new_engine(spec, unstated))
        campaign.awaits_items = not spec.get("items")
        campaign.decide()
    else:
        campaign = Campaign(name, new_experiment(spec, unstated, _engines(sources)))
    for source in list(sources.values())[:1]:
        campaign.joining, campaign.reading = source.joining, source.reading
        campaign.histories = source.histories
    campaign.definition = digest_of([event.kind, spec])
    campaign.stated = _stated_fields(event.kind, spec)
    _settle(campaign, parsed(spec, requests.Settings))
    return campaign


def _sources(event: Event) -> dict[str, Campaign]:
    """Copies of the other campaigns that are to be arms, with none of their past figures."""
    states = (event.details or {}).get("states", {})
    sources = {name: Campaign.from_portable(name, unpack_state(states[name])) for name in states}
    for source in sources.values():
        source.engine.ledger = Ledger(len(source.engine.policy.items))
    return sources


def _engines(sources: dict[str, Campaign]) -> dict[str, Engine]:
    for name, source in sources.items():
        source.require_items()
        if not isinstance(source.player, Engine):
            raise ConflictError(f"campaign {name!r} is a running experiment; promote an arm first")
    return {name: source.engine for name, source in sources.items()}


def _settle(campaign: Campaign, asked: requests.Settings) -> None:
    if asked.reading is not None:
        campaign.reading = checked_reading(asked.reading)
    campaign.joining.new_items = asked.new_items or campaign.joining.new_items
    if asked.targets_join is not None:
        campaign.joining.targets_join = asked.targets_join


def defined_again(
    campaign: Campaign, event: Event, spec: Any, unstated: Unstated
) -> Callable[[], None] | None:
    """Nothing for a repeat, or the change by which the campaign becomes an experiment."""
    digest = digest_of([event.kind, spec])
    if digest in (campaign.definition, campaign.requests.get("experiment")):
        return None
    if event.kind == "experiment" and campaign.name in requests.campaigns_in(spec):
        own = _engines({campaign.name: campaign})[campaign.name]
        engines = _engines(_sources(event)) | {campaign.name: Engine.from_bytes(own.to_bytes())}
        return partial(_begin, campaign, new_experiment(spec, unstated, engines), spec, digest)
    if campaign.stated:
        found = _differences(campaign.stated, _stated_fields(event.kind, parsed(spec, Json)))
    else:
        found = _differences_from(campaign.engine.policy, parsed(spec, Json))
    raise ConflictError(
        f"campaign {campaign.name!r} exists with another definition: {found}. Go on with it as it"
        " is, change its rules, or use another name"
    )


def _begin(campaign: Campaign, experiment: Experiment, spec: Json, digest: bytes) -> None:
    before, campaign.player, campaign.promotion = campaign.decision, experiment, None
    campaign.rounds_before, campaign.requests["experiment"] = campaign.rounds, digest
    _settle(campaign, parsed(spec, requests.Settings))
    campaign.decide()
    sets = campaign.decision["sets"]
    campaign.impose(sets, before["revision"] + (sets != before["sets"]))


def _stated_fields(kind: str, spec: Mapping[str, Any]) -> dict[str, str]:
    """Each field as JSON, or as a digest if that is long."""
    fields = {"kind": kind}
    for name, value in spec.items():
        text = msgspec.json.encode(value, order="sorted").decode()
        fields[name] = text if len(text) <= _LONGEST_SHOWN else _HIDDEN + digest_of(value).hex()
    return fields


def _differences(then: Mapping[str, str], now: Mapping[str, str]) -> str:
    if then["kind"] != now["kind"]:
        return "it is an experiment" if then["kind"] == "experiment" else "it is no experiment"
    found = []
    for name in sorted({*then, *now}):
        old, new = (fields.get(name, "not given") for fields in (then, now))
        if old != new:
            hidden = old.startswith(_HIDDEN) or new.startswith(_HIDDEN)
            shown = f"{name} was {old} then, and is {new} here"
            found.append(f"{name} differs" if hidden else shown)
    return "; ".join(found)


def _differences_from(policy: Policy, spec: Mapping[str, Any]) -> str:
    """For a campaign whose request was not kept, as release 1.0 kept none."""
    known = {"policy": policy.name, **policy.options()}
    names = [name for name, value in spec.items() if name in known and known[name] != value]
    names += [name for name in spec if name not in (*known, "items", "budget")]
    listed = spec.get("items")
    if not isinstance(listed, list) or set(map(str, listed)) != set(policy.items):
        names.append("items")
    try:
        asked = as_constraint(spec.get("budget", 0), policy.items)
        names += [] if same_constraint(asked, policy.constraint, policy.items) else ["budget"]
    except InputError:
        names.append("budget")
    return "; ".join(f"{name} differs" for name in names) or "its fields were written another way"
