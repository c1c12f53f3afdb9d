"""The words of every doubt: what was read in one way, and may have been meant in another.

A doubt says what was assumed, and mentions the option or the change that settles it.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import Enum
from typing import TYPE_CHECKING

from online_robust.errors import InputError
from online_robust.notices import gathering_notices, notice
from online_robust.wording import Mention

if TYPE_CHECKING:
    import polars as pl


class Doubt(Enum):
    # Files and their lines
    ENCODING = """{where} is not UTF-8, so the file was read as Windows-1252: {text!r:.70}. If that
        looks wrong, name the encoding with `encoding=`, such as cp1251, gbk or cp932;
        `encoding='cp1252'` confirms it."""
    OTHER_SHEETS = "{file}: The sheet {read!r} was read, and not {others}; choose one {how}."
    HIDDEN_ROWS = """{file} has rows that are hidden or filtered out, and such rows are read too. To
        leave them out, delete them or give `where=`."""
    MERGED_CELLS = """{file} has merged cells, such as {found}, whose value is in their first row
        alone. Unmerge them, and fill the value down."""
    SHOWN_ZEROS = """{file} shows numbers with leading zeros (the format {found}), and they were
        read without. If they are ids, store them as text, or save the sheet as CSV."""
    COMMENT = """{where} was left out as a comment, but is laid out as a row: {text!r:.70}. To read
        lines that begin with # or % as rows, give `comments=False`; `comments=True` says that they
        are not."""
    JOINING_QUOTE = """{where}: a quote opens here and closes on line {end}, yet each of these lines
        is a full row. They were read as {read}: `quotes=False` takes quotes as text, and
        `quotes=True` lets them join lines."""
    FIRST_ROW = "{where}: {text!r:.90} was read as a row, but could be a header. {advice}."
    FIRST_ITEM = """{where}: {text!r:.90} was read as an item, but has no row in the log and could
        be a header. If it is one, change it to item."""
    LATER_HEADER = """{where} looks like a header, but has no column {column!r}, so it was read as a
        row. If it is a header, give its columns the names that the first one has."""
    COUNTS = """{where} was read as the counts of {nodes:,} nodes and {edges:,} edges, and {rows:,}
        rows follow. `header=True` confirms it, and `header=False` reads it as an edge."""
    COUNTS_AS_EDGE = """{where} was read as an edge, but could count the nodes and the edges. If it
        does, give `header=True`; `header=False` says that it does not."""
    DIRECTED = "{file} was read as directed, though it does not say so; see `undirected=True`."
    FOOTER = """{where}: {text!r:.70} was left out as a total or a footer. If it is a row, move it
        up among the others."""
    BAD_ROWS = "{rows} skipped. The first: {first}."
    EMPTY_CELLS = "{rows} with an empty cell left out. The first: {first} is empty."

    # Columns
    NO_REFERRERS = """{file} has no column item, so it says only who was reached. If a column says
        who told them, name it with `item=`; `item='none'` says that none does."""
    BY_POSITION = """{file} has no header, so its columns were taken as if by {options}. Give these
        options to confirm it, or others to change it."""
    GUESSED_ENDS = """{file} does not say which column is the item or the target. {options} is only
        a guess: the item is what you choose, and the target is what it reaches."""
    UNUSED = """No column was read as the {role}, so {effect}. {options} would use one;
        `{role}='none'` says that none is meant."""
    SHOWINGS = """{file} looks like a log of what was shown. Read as events it is incomplete, and
        favours whatever was shown most. {options} reads it as rates; `outcome='none'` says that
        every item had the same chance."""
    NO_PROPENSITY = """With no `propensity=`, each item's share of its group's rows in the round
        stands in for its chance of being shown. That is right only if, within a round and a group,
        the old system took no account of who was looking."""
    WEIGHT_AS_CHANCE = """The column {column!r} was read as each edge's probability.
        `probability='weight'` confirms it, and `probability='none'` leaves it out."""
    AMOUNTS_AS_TARGETS = """The numbers in {column!r} were read as the names of targets. If they say
        how many were reached, give `target='row'` {option}."""
    AS_CATEGORIES = "{first}. So that column is read as categories; leave unknown cells empty."
    DECIMAL_MARK = """{file}: {column} {text!r} was read with a decimal mark. If that marks
        thousands, leave it out; if not, add a 0 after the decimals."""
    THOUSANDS_MARK = """{file}: {column} {text!r} was read with a thousands mark. If that marks
        decimals, add a 0 after them."""

    # Times
    FILES_AS_ONE = """The {count:,} files have no column of times, so together they are one round.
        `time='file'` makes a round of each; `time='none'` says that one is meant."""
    OTHER_TIMES = """The times were read from {column!r}, though {other!r} holds times too; `time=`
        says which to use."""
    DATES_FOR_COUNT = """`every=` was applied to {column!r}, since {other!r} holds no dates; `time=`
        says which column to use."""
    YEAR_FIRST = """The date {text!r} was read as {read}, though its year could come first; settle
        it with {options}."""
    COMPACT_DATES = """Times such as {text} were read as dates, that one as {read}. If they count
        seconds or another unit, say so with `time_unit=`."""
    SERIAL_DAYS = """Times such as {text} were read as {read}, but in a spreadsheet that is the date
        {day}. If they are dates, give `time_unit='excel'`."""
    SECONDS = "Times such as {text} were taken as seconds from a start; {advice}."
    DECIMAL_TIMES = """Times were read as decimal numbers, so {text} is the same as {read}. If the
        part after the point counts months or weeks, write it with two digits throughout."""
    DATES_AS_NUMBERS = """The times in {column!r}, such as {text}, were read as plain numbers and
        put in that order. If they are dates, write them as in 2024-03-31."""
    NEW_YEAR = """The rounds go by their numbers, so {unit} {first} comes before {unit} {last}. If a
        new year begins in between, add the year, as in `time='year,{unit}'`."""
    SHORTENED_TIMES = """Times such as {text} have lost their last digits, as when a spreadsheet
        saves long numbers, so rows may be in the wrong round. Export them again as dates."""
    FAR_TIME = """Most times are like {usual}, but one is {text}, which makes a round of its own. If
        that is a mistake or stands for an unknown time, leave it out with `where=`."""
    NO_ZONE = "The times have no zone, so they were taken to be those of {zone} already."
    SOME_ZONES = "Some times have a zone and some have none; these were taken as UTC. See `zone=`."
    MIDNIGHT = """The times have offsets from UTC, but days and weeks begin at midnight UTC. To
        begin them at local midnight, give `zone=`, as in `zone='Europe/London'`."""
    FINE_ROUNDS = """Each distinct time is a round, which makes {rounds:,} rounds of {rows:,} rows.
        `every='{span}'` would gather them, and `time='none'` would make one round."""

    # Conditions
    IDLE_CONDITION = "{condition} left out no row; {holds}."
    OTHER_CASE = """{condition} took {other!r} for another value than {value!r}. If they are one,
        write them alike; quotes around the value say that they are not."""
    IN_BOTH_FILES = """`where=` read {column!r} from {log}, though {other} has that column too. To
        use the other, rename it."""
    STILL_LISTED = """`where=` leaves out rows, and an item in `items=` can be chosen with none. To
        rule one out, take it off that list too."""
    EMPTY_ROUND = "No row matched `where`, so the round is empty."
    EMPTIED_ROUNDS = """In {rounds}, such as {label}, no row meets `where=`, and every set scores 0.
        To leave such rounds out, add a condition on the times."""

    # Groups and names
    UNGROUPED = """{targets} with no group{kept}, such as {name}, left out of the rewards. To have
        them count, give them a group."""
    NO_GROUP = "{where}: {names} is in no group, and does not count."
    MANY_GROUPS = """There are {count:,} groups, and the worst of so many is nearly always at 0.
        Check that `group=` names the right column."""
    ABSENT_GROUPS = """No member of {groups} in {file} is a target in the log, so these groups do
        not count. `sizes=` would make them count."""
    UNREACHED_GROUPS = """`sizes=` lists {groups}, which no row of {file} reaches, so the worst
        group scores 0 in every round. To leave one out, delete its row there, or give it the size
        0."""
    UNLISTED_MEMBERS = """`groups=` lists {names}, and `items=` does not, so they count in no group.
        Add them to `items=` if they are nodes."""
    SEVERAL_WEIGHTS = """The target {name!r} has different weights in one round, and counts with the
        largest. With `target='row'` each row would count for itself."""
    ALIKE = """The {what} {name!r:.70} and {other!r:.70} differ only in how they are written, and
        were kept apart. If they are one, write them alike."""
    LIST_AS_NAME = "{name!r:.70} was read as one name. If it lists several {what}, {advice}."
    MISSING_VALUE = """The {what} {name!r} may stand for a missing value. If it does, empty those
        cells or leave their rows out."""
    SUMS = "The {what} {name!r} may be a row of sums. If it is, delete that row."
    SHORTENED_ID = """The {what} {name!r} has lost its last digits, as when a spreadsheet saves a
        long id, so several may have become one. Export the column again as text."""

    def worded(self, **facts: object) -> str:
        return " ".join(self.value.split()).format(**facts)

    def warn(self, **facts: object) -> None:
        notice(self.worded(**facts))


@contextmanager
def doubts_as_causes() -> Iterator[None]:
    """A refusal ends with the first doubts that came before it, since one may be its cause."""
    try:
        with gathering_notices() as doubts:
            yield
    except InputError as error:
        if causes := [doubt for doubt in doubts if doubt not in str(error)][:3]:
            error.args = (f"{error}. Note: {' '.join(causes)}",)
        raise
    for doubt in doubts:
        notice(doubt)


TOTAL = r"(Grand |Sub-?)?([Tt]otals?|TOTALS?):?"
# NA is a name, as for North America.
_ODD_NAMES = {
    r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|##+)|-+|\\N|<NA>|nan|NaN|undefined": Doubt.MISSING_VALUE,
    r"N/A|n/a|NULL|null|None|\((blank|empty|none|not set|No value)\)": Doubt.MISSING_VALUE,
    TOTAL: Doubt.SUMS,
    r"[1-9]([.,][0-9]{1,5})?E\+[0-9][0-9]": Doubt.SHORTENED_ID,
}
_JOINTS = ";|,"
_FEW_NAMES = 20_000
_NUMERAL = re.compile(r"0*([0-9]+)(\.0+)?")
# What autocorrection changes, and the invisible marks that come with pasted text.
_TYPESET = str.maketrans("‘’“”‐‑–—", "''\"\"----", "\u00ad\u200b\u200e\u200f\u202a\u202c\ufeff")


def check_names(names: pl.Series, what: str) -> int:
    """Doubt some distinct names, such as the "items". Return how many differ only in case."""
    if not names.str.contains("[^0-9]|^0.").any():
        return 0
    # One pass finds all that are worth a closer look, which is seldom any.
    odd = names.filter(names.str.contains(f"^({'|'.join(_ODD_NAMES)})$|[{_JOINTS}]"))
    for pattern, doubt in _ODD_NAMES.items():
        for name in odd.filter(odd.str.contains(f"^({pattern})$")).head(1):
            doubt.warn(what=what.removesuffix("s"), name=name)
    _check_lists(odd.head(_FEW_NAMES).to_list(), names, what)
    if len(names) > _FEW_NAMES:
        # Of very many names, only case and numerals are compared.
        plain = names.str.to_lowercase().str.strip_suffix(".0").str.strip_chars_start("0")
        if len(changed := plain.filter(plain != names)) < _FEW_NAMES:
            among = plain.is_in(changed.implode())
            names, plain = names.filter(among), plain.filter(among)
        names = names.filter(plain.is_duplicated())
    warn_of_alike(names.to_list(), what)
    return len(names) - names.str.to_lowercase().n_unique()


def _check_lists(suspects: list[str], names: pl.Series, what: str) -> None:
    """A cell may list names that occur alone too. With commas all must, since names have them."""
    for joint in _JOINTS:
        lists = {name: set(map(str.strip, name.split(joint))) for name in suspects if joint in name}
        parts = list(set[str]().union(*lists.values()))
        known = set(names.filter(names.is_in(parts))) if parts else set()
        for name, own in lists.items():
            if own <= known or (joint != "," and own & known):
                advice = Mention("split", joint) if what == "groups" else "each a row"
                return Doubt.LIST_AS_NAME.warn(name=name, what=what, advice=f"give {advice}")


def warn_of_alike(names: Iterable[str], what: str) -> None:
    """Of distinct names such as Ann and ann, or 2 and 2.0, as pandas leaves them.

    One 007 beside a 7 may well be meant, but several are a spreadsheet's doing.
    """
    seen: dict[str, str] = {}
    pairs = []
    for name in names:
        if (first := seen.setdefault(_plain(name), name)) is not name:
            pairs.append((first, name))
            if len(pairs) > 1 or not (first + name).isdigit():
                return Doubt.ALIKE.warn(what=what, name=pairs[0][0], other=pairs[0][1])


def _plain(name: str) -> str:
    if not name.isascii():
        name = name.translate(_TYPESET)
    # Exports keep a spreadsheet from changing an id by writing '007 or ="007".
    name = name[2:-1] if name.startswith('="') else name.removeprefix("'")
    name = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
    return numeral[1] if (numeral := _NUMERAL.fullmatch(name)) else name
