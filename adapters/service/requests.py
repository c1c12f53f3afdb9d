"""Turns what came over HTTP or Kafka into a command: a table is read, and a query applied."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from io import BytesIO
from itertools import accumulate

from online_robust.adapters.readers.decoding import decode_body
from online_robust.adapters.readers.files import File
from online_robust.adapters.readers.layout import Layout, Upload
from online_robust.adapters.tables import (
    checked_reading,
    listed_names,
    read_history,
    read_split_table,
    read_table,
    with_options,
)
from online_robust.campaign import views
from online_robust.campaign.commands import (
    Amend,
    Command,
    Define,
    Encoded,
    Reveal,
    RuleChanges,
    decode,
    round_command,
)
from online_robust.campaign.definition import no_campaign
from online_robust.campaign.history import is_packed
from online_robust.campaign.inputs import FILE_DIGEST, REMARKS, Table
from online_robust.campaign.position import Position
from online_robust.campaign.records import Json
from online_robust.campaign.state import CampaignState
from online_robust.errors import InputError, TooLargeError
from online_robust.experiments.experiment import Experiment
from online_robust.objectives.limits import MAX_STEPS, tallied
from online_robust.validation import located, parsed

_ROUND_FIELDS = "round", FILE_DIGEST, *REMARKS
"""What a query may say of a round, beside the reader's options."""
_ROLES = "time", "item", "target", "group", "item_group", "probability", "weight"
_MOST_UNPACKED = 64 << 20

Query = Mapping[str, list[str]]


def command_of(request: Encoded, name: str, state: CampaignState | None) -> Command:
    """The `details` of a round or a history over HTTP are its `query`, and whether it is a `table`.

    Those of a round may also say that it is a `preview`, or how to `amend`.
    """
    details = request.details or {}
    if request.kind == "round" or (request.kind == "history" and not is_packed(request.body)):
        if state is None:
            raise no_campaign(name)
        if request.kind == "round":
            return _round(state.position, request.body, details)
        query = dict(details.get("query", {}))
        sizes = _sizes(query.pop("sizes")) if "sizes" in query else None
        layout = replace(_layout(state.position, query), sizes=sizes)
        return read_history(checked_upload(request.body), layout)[0]
    command = decode(request, decode_body)
    if isinstance(command, RuleChanges) and isinstance(command.reading, dict):
        checked_reading(command.reading)
    if isinstance(command, Define):
        reading = parsed(command.spec, Json).get("reading")
        checked_reading(reading if isinstance(reading, dict) else {})
    return command


def _round(position: Position, body: bytes, details: Json) -> Reveal | Amend:
    position.require_items()
    query, is_table = details.get("query", {}), details.get("table")
    # With a query, a list may be a table's rows.
    if not details or (not is_table and body.lstrip().startswith(b"{" if query else (b"{", b"["))):
        given: Table | Json = parsed(decode_body(body), Json)
    else:
        given = _table(position, body, query)
    stated = _stated(query, position, given)
    stated |= {"amend": details["amend"]} if "amend" in details else {}
    preview = bool(details.get("preview"))
    if isinstance(given, Table):
        remarks = {name: stated[name] for name in REMARKS if name in stated}
        table = replace(given, remarks=remarks, file_digest=stated.get(FILE_DIGEST, "")[:200])
        return round_command(stated, table, preview=preview)
    if not details and given.get("round") is None:
        raise InputError(
            f'add "round": {position.rounds + 1}, as in the current decision; without its number, a'
            " round that is sent again could not be told from the next",
            option="round",
        )
    if is_table or "round" not in given:
        return round_command(given | stated, preview=preview)
    for name in ("round", "amend"):
        if name in given and stated.get(name, given[name]) != given[name]:
            raise InputError(f"the query has {name} {stated[name]}, and the body {given[name]}")
    return round_command(stated | given, preview=preview)


def _table(position: Position, body: bytes, query: Query) -> Table | Json:
    layout = _layout(position, {name: query[name] for name in query if name not in _ROUND_FIELDS})
    with tallied(MAX_STEPS):
        upload, outline = checked_upload(body), views.outline(position)
        if isinstance(player := position.player, Experiment) and player.design.split:
            given = read_split_table(upload, layout, outline, [*player.arms])
        else:
            given = read_table(upload, layout, outline)
    if isinstance(given, Table) and given.periods[0].row_count == 0:
        _require_header(body, layout)
    return given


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


def checked_upload(body: bytes) -> Upload:
    # The gateway puts this in place of an empty body.
    if body == b"{}":
        raise InputError("the body is empty; for a round without events, send the header alone")
    file = File("the body", BytesIO(body))
    most = max(len(body), _MOST_UNPACKED)
    if not file.is_workbook and any(size > most for size in accumulate(map(len, file.chunks()))):
        raise TooLargeError(f"the body unpacks to more than {most >> 20} MiB; send it unpacked")
    return Upload(body)


def _layout(position: Position, query: Query) -> Layout:
    return with_options(
        position.options.reading, checked_reading(query, text=True), position.engine.network
    )


def _stated(query: Query, position: Position, given: Table | Json) -> Json:
    texts = "round", "label", FILE_DIGEST
    stated: Json = {name: query[name][-1] for name in texts if name in query}
    if "round" in stated:
        with suppress(ValueError):
            stated["round"] = int(stated["round"])
    if "sizes" in query:
        stated["sizes"] = _sizes(query["sizes"])
    for name in ("played", "observed"):
        if name in query:
            table = given if isinstance(given, Table) else Table.of_json(given)
            items = table.item_names().union(position.item_names)
            with located(name):
                stated[name] = listed_names(query[name], items)
    return stated | ({"observed": "all"} if query.get("observed") == ["all"] else {})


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
