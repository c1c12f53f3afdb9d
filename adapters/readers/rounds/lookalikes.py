"""Names that were read as they are written, and may not be what was meant."""

import polars as pl

from online_robust.adapters.readers.rounds.alike import warn_of_alike
from online_robust.notices import notice

_FEW_NAMES = 20_000
_MISSING = "may stand for a missing value. If it does, empty those cells or leave their rows out"
# Each with what to say of it. NA is a name, as for North America.
_ODD = {
    r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|##+)|-+|\\N|<NA>|nan|NaN|undefined": _MISSING,
    r"N/A|n/a|NULL|null|None|\((blank|empty|none|not set|No value)\)": _MISSING,
    r"(Grand |Sub-?)?([Tt]otals?|TOTALS?):?": "may be a row of sums. If it is, delete that row",
    r"[1-9]([.,][0-9]{1,5})?E\+[0-9][0-9]": "has lost its last digits, as when a spreadsheet saves"
    " a long id, so several may have become one. Export the column again as text",
}
_JOINTS = ";", "|", ","


def differing_in_case(names: pl.Series) -> int:
    """How many of the distinct `names` are another's in a different case."""
    lower = names.str.to_lowercase()
    return 0 if lower.equals(names) else len(names) - lower.n_unique()


def check_names(names: pl.Series, what: str) -> None:
    """`names` are distinct, and `what` is their plural, such as "items"."""
    # One pass finds all that are worth a closer look, which is seldom any.
    odd = names.filter(names.str.contains(f"^({'|'.join(_ODD)})$|[{''.join(_JOINTS)}]"))
    if len(odd):
        _check_odd(odd, what.removesuffix("s"))
        _check_lists(odd.head(_FEW_NAMES).to_list(), names, what)
    _check_alike(names, what)


def _check_odd(names: pl.Series, what: str) -> None:
    for pattern, doubt in _ODD.items():
        for name in names.filter(names.str.contains(f"^({pattern})$")).head(1):
            notice(f"The {what} {name!r} {doubt}.")


def _check_lists(suspects: list[str], names: pl.Series, what: str) -> None:
    """A cell may list names that occur alone too. With commas all must, since names have them."""
    for joint in _JOINTS:
        lists = {name: set(map(str.strip, name.split(joint))) for name in suspects if joint in name}
        parts = list(set[str]().union(*lists.values()))
        known = set(names.filter(names.is_in(parts))) if parts else set()
        for name, own in lists.items():
            if own <= known or (joint != "," and own & known):
                advice = f"give --split '{joint}'" if what == "groups" else "give each a row"
                notice(f"{name[:60]!r} was read as one name. If it lists several {what}, {advice}.")
                return


def _check_alike(names: pl.Series, what: str) -> None:
    """Of very many names, only case and numerals are compared."""
    if len(names) > _FEW_NAMES:
        plain = names.str.to_lowercase().str.strip_suffix(".0").str.strip_chars_start("0")
        changed = plain.filter(plain != names)
        if len(changed) < _FEW_NAMES:
            among = plain.is_in(changed.implode())
            names, plain = names.filter(among), plain.filter(among)
        names = names.filter(plain.is_duplicated())
    warn_of_alike(names.to_list(), what)
