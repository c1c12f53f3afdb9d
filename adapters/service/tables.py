"""Reads a table, as files are read, into one round of a campaign or into its history."""

import re
from collections.abc import Collection, Container, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from io import BytesIO
from itertools import accumulate
from typing import Any

import msgspec

from online_robust.adapters.readers.files import File, Inputs, inputs_of
from online_robust.adapters.readers.layout import Layout, NoTimesError
from online_robust.adapters.readers.log import (
    Log,
    NoColumnError,
    NoRowsError,
    Upload,
    json_rounds,
    open_log,
)
from online_robust.adapters.service.campaign import Campaign
from online_robust.adapters.service.decoding import FILE_DIGEST, decode_body, round_fields
from online_robust.adapters.service.history import History, is_date
from online_robust.adapters.service.reading import checked_reading
from online_robust.adapters.service.requests import Json
from online_robust.errors import InputError, TooLargeError
from online_robust.notices import some_of
from online_robust.objectives.limits import MAX_STEPS, tallied
from online_robust.rounds.events import EVERYONE
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import items_in_round, round_as_events, round_to_json
from online_robust.validation import located, parsed, require_memory

ROUND_FIELDS = "round", "label", "sizes", "played", "observed", FILE_DIGEST
"""What a query may say of a round, beside the reader's options."""
_TIMELESS: Json = dict.fromkeys(("time", "every", "time_unit", "date_order", "zone"))
_ROLES = "time", "item", "target", "group", "item_group", "probability", "weight"
_BYTES_PER_EVENT = 400
_MOST_UNPACKED = 64 << 20
# Larger numbers are times, counted from 1970.
_LAST_ROUND_NUMBER = 10**8


def round_of_table(source: Any, layout: Layout, groups: Iterable[str]) -> tuple[Json, list[str]]:
    """A JSON round, and the reader's warnings.

    `groups` are the campaign's. A table with a header and no rows is a round without events.
    """
    inputs = inputs_of(source)
    if files := json_rounds(inputs, layout):
        if len(specs := [spec for values in files for _, spec in values]) != 1:
            raise InputError(f"{inputs.name} holds {len(specs):,} rounds; reveal one at a time")
        return parsed(specs[0], Json), []
    try:
        log = _open_round(inputs, replace(layout, mix=None))
    except NoRowsError:
        left = ["No row matched `where`, so the round is empty."] * bool(layout.where)
        return {"events": []}, left
    warnings = _require_one_round(log, layout)
    rounds = list(log)
    spec = _merged(rounds, log) | ({} if layout.mix is None else {"mix": layout.mix})
    known = sorted(set(groups) - {EVERYONE})
    if known and all(each.names == (EVERYONE,) for each in rounds):
        raise InputError(
            f"{log.name} has no groups, but the campaign has {some_of(known)}; name their column"
            " with the option group, or their file with groups"
        )
    first = rounds[0].label if rounds[0].title is None else rounds[0].title
    if isinstance(first, str) or "time" in log.reading.columns:
        spec["label"] = str(first)
    return spec, [*log.warnings, *warnings]


def _open_round(source: Inputs, layout: Layout) -> Log:
    try:
        return open_log(source, layout)
    except (NoColumnError, NoTimesError) as error:
        # The history needed a column of times, and one round's table may well lack it.
        if isinstance(error, NoColumnError) and error.option != "time":
            raise
    return open_log(source, replace(layout, **_TIMELESS))


def _require_one_round(log: Log, layout: Layout) -> list[str]:
    if len(log) == 1:
        return []
    first, *_, last = (each.label for each in log)
    if layout.every is not None and len(log) == 2:
        return [f"The rows fall in two rounds, {first} and {last}, and were taken as one."]
    timed = is_date(first) or (isinstance(first, int | float) and first >= _LAST_ROUND_NUMBER)
    if layout.every is None and timed:
        return [f"The rows run from {first} to {last}, and were taken as one round."]
    raise InputError(
        f"{log.name} holds {len(log):,} rounds, from {first} to {last}; reveal one at a time, give"
        " them as a history, or set time to none to take them as one"
    )


def _merged(rounds: Sequence[Round], log: Log) -> Json:
    if len(rounds) == 1 and len(rounds[0]) and rounds[0].audience is None:
        spec = round_to_json(rounds[0], log.items)
    else:
        entries = sum(len(each.stack.targets) for each in rounds if each.stack is not None)
        require_memory(entries * _BYTES_PER_EVENT, f"a round of {entries:,} events")
        parts = [round_as_events(each.replaced(whole=False), log.items) for each in rounds]
        spec = parts[0] | {"events": [event for part in parts for event in part["events"]]}
    return {key: value for key, value in spec.items() if key != "round"}


def history_of_table(source: Any, layout: Layout) -> tuple[History, list[str]]:
    log = open_log(source, layout)
    return History.of(log, log.items), list(log.warnings)


def round_of_body(campaign: Campaign, body: bytes, details: Json) -> tuple[bytes, list[str]]:
    """A request's round as JSON. `details` has its `query`, and whether it is a `table`."""
    query, warnings = details["query"], list[str]()
    if not details.get("table") and body.lstrip().startswith(b"{"):
        spec = decode_body(body)
    elif "round" not in query:
        raise InputError(
            f"add ?round={campaign.rounds + 1}, as in the current decision; without its number, a"
            " table that is sent again could not be told from the next"
        )
    else:
        options = {name: values for name, values in query.items() if name not in ROUND_FIELDS}
        layout = _layout(campaign, options)
        with tallied(MAX_STEPS):
            spec, warnings = round_of_table(_upload(body), layout, campaign.groups)
        if spec.get("events") == []:
            _require_header(body, layout)
    listed = "played" in query or "observed" in query
    stated = _stated(query, names_with(campaign.item_names, spec) if listed else ())
    if details.get("table") or "round" not in spec:
        return msgspec.json.encode(spec | stated), warnings
    if stated.get("round", spec["round"]) != spec["round"]:
        raise InputError(f"the query has round {stated['round']}, and the body {spec['round']}")
    return msgspec.json.encode(stated | spec), warnings


def _require_header(body: bytes, layout: Layout) -> None:
    """`curl -d` takes the line breaks out of a file, which leaves one long header and no rows."""
    if re.search(rb"[\n\r\0]", body) or body.lstrip().startswith(b"{"):
        return
    named = " ".join(["round", *_ROLES, *(str(getattr(layout, role) or "") for role in _ROLES)])
    known, given = (
        set(re.findall(r"\w+", text.lower())) for text in (named, body.decode(errors="ignore"))
    )
    if not given <= known:
        raise InputError(
            "the body is one line, so it has no rows; with curl, send a file by --data-binary, and"
            " for a round without events end the header with a line break"
        )


def names_with(items: Collection[str], spec: Json) -> set[str]:
    """The items, and those that a round may bring."""
    return items_in_round(round_fields(spec)).union(items)


def history_of_body(campaign: Campaign, body: bytes, details: Json) -> tuple[bytes, list[str]]:
    query = dict(details.get("query", {}))
    sizes = _sizes(query.pop("sizes")) if "sizes" in query else None
    history, warnings = history_of_table(
        _upload(body), replace(_layout(campaign, query), sizes=sizes)
    )
    return history.to_bytes(), warnings


def _upload(body: bytes) -> Upload:
    # The gateway puts this in place of an empty body.
    if body == b"{}":
        raise InputError("the body is empty; for a round without events, send the header alone")
    file = File("the body", BytesIO(body))
    most = max(len(body), _MOST_UNPACKED)
    if not file.is_workbook and any(size > most for size in accumulate(map(len, file.chunks()))):
        raise TooLargeError(f"the body unpacks to more than {most >> 20} MiB; send it unpacked")
    return Upload(body)


def _layout(campaign: Campaign, query: Mapping[str, list[str]]) -> Layout:
    return with_options(campaign.reading, checked_reading(query, text=True))


def with_options(kept: Mapping[str, Any], given: Mapping[str, Any]) -> Layout:
    """The campaign's way of reading, with some options given anew."""
    timeless = _TIMELESS if given.get("time") == "none" else {}
    return Layout(**{**kept, **timeless, **given})


def _stated(query: Mapping[str, list[str]], items: Container[str]) -> Json:
    texts = "round", "label", FILE_DIGEST
    stated: Json = {name: query[name][-1] for name in texts if name in query}
    if "round" in stated:
        with suppress(ValueError):
            stated["round"] = int(stated["round"])
    if "sizes" in query:
        stated["sizes"] = _sizes(query["sizes"])
    for name in ("played", "observed"):
        if name in query:
            with located(name):
                stated[name] = listed_names(query[name], items)
    return stated | ({"observed": "all"} if query.get("observed") == ["all"] else {})


def listed_names(texts: Iterable[str], items: Container[str]) -> list[str]:
    """Each text is a name, a JSON list, or known names with commas or + between them.

    Spaces will do too if all are known, since that is what a query makes of a +.

    >>> listed_names(["a+b", "c++", '["d"]', "", "b a", "a e"], {"a", "b"})
    ['a', 'b', 'c++', 'd', 'b', 'a', 'a e']
    """
    names = []
    for text in filter(None, texts):
        parts = [part.strip() for part in text.replace("+", ",").split(",")]
        if text in items:
            names.append(text)
        elif text.startswith("["):
            names += _json_list(text)
        elif any(part in items for part in parts):
            names += parts
        else:
            names += text.split() if all(word in items for word in text.split()) else [text]
    return names


def _json_list(text: str) -> list[str]:
    try:
        return list(map(str, parsed(decode_body(text.encode()), list[str | int])))
    except InputError:
        return [text]


def _sizes(texts: Sequence[str]) -> Json:
    """From a JSON object, or from pairs such as north:400."""
    sizes: Json = {}
    for text in texts:
        if text.lstrip().startswith("{"):
            sizes |= decode_body(text.encode())
            continue
        for pair in text.split(","):
            group, _, size = pair.rpartition(":")
            try:
                sizes[group.strip()] = float(size if group else "")
            except ValueError:
                raise InputError(
                    f"sizes must be as in north:400,south:150, or a JSON object; got {text!r}"
                ) from None
    return sizes
