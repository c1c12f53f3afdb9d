"""Writing small logs, and comparing what is read from them."""

import csv
import io
from pathlib import Path

import pytest

from online_robust.adapters.readers.log import Layout, open_log
from online_robust.errors import InputError
from online_robust.wording import reworded

EXAMPLES = Path(__file__).parents[2] / "examples"


def saved(folder, content, name="log.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def opened(folder, content, **options):
    return open_log(saved(folder, content), Layout(**options))


def refusal(folder, content, **options):
    """The message with which a log is refused, as a command words it and without the folder."""
    with pytest.raises(InputError) as caught:
        list(opened(folder, content, **options))
    return reworded(str(caught.value)).replace(f"{folder}/", "")


def as_csv(rows, separator=",", **dialect):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n", **dialect).writerows(rows)
    return text.getvalue()


def bits(log):
    """All that a policy can see of a log of coverages."""
    rounds = []
    for each in log:
        arrays = [each.totals, *each.stack] if len(each) else []
        rounds.append((each.label, each.names, [array.tobytes() for array in arrays]))
    return log.items.names, rounds


def labels(log):
    return [revealed.label for revealed in log]


def rewards(log, *chosen):
    """Each round's reward for each group."""
    indices = log.items.indices(chosen)
    return [dict(zip(each.names, each.values(indices).tolist(), strict=True)) for each in log]


def lines(text):
    """A file that is written on one line, with " / " for each line break."""
    return text.replace(" / ", "\n") + "\n"


def warning(log, *words):
    """The one warning that has all these words."""
    (found,) = (each for each in map(reworded, log.warnings) if all(word in each for word in words))
    return found


def workbook(path, **sheets):
    import xlsxwriter

    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    return path
