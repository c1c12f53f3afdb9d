"""The request that created a campaign, kept so as to say how a later one differs."""

from collections.abc import Mapping
from typing import Any

import msgspec

from online_robust.adapters.service.decoding import digest_of
from online_robust.constraints.kinds import as_constraint, same_constraint
from online_robust.errors import InputError
from online_robust.online.policy import Policy

_LONGEST_SHOWN = 60
_HIDDEN = "#"


def stated_fields(kind: str, spec: Mapping[str, Any]) -> dict[str, str]:
    """Each field as JSON, or as a digest if that is long."""
    fields = {"kind": kind}
    for name, value in spec.items():
        text = msgspec.json.encode(value, order="sorted").decode()
        fields[name] = text if len(text) <= _LONGEST_SHOWN else _HIDDEN + digest_of(value).hex()
    return fields


def differences(then: Mapping[str, str], now: Mapping[str, str]) -> str:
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


def differences_from(policy: Policy, spec: Mapping[str, Any]) -> str:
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
