"""Writes this folder's tables. They are generated: no row is about a real person or shop.

Forty shops can each be given a week's referral offer to hand out. The shops in the city reach the
most customers, but only the city's; a few small ones are the only way to reach the villages. Each
shop has busy and quiet spells.
"""

import csv
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from online_robust import Campaign

FOLDER = Path(__file__).parent
SIZES = {"city": 120, "suburbs": 60, "villages": 30}
SHOPS = ["city"] * 24 + ["suburbs"] * 11 + ["villages"] * 5
REGULARS = {"city": 24, "suburbs": 14, "villages": 10}
WEEKS, FIRST_DAY = 26, date(2026, 1, 5)
HEADER = "date", "item", "target", "group"


def weeks(rng):
    regions = rng.permutation(SHOPS).tolist()
    regulars = [rng.choice(SIZES[region], REGULARS[region], replace=False) for region in regions]
    appeal, spell = rng.normal(-1.6, 0.8, len(regions)), np.zeros(len(regions))
    for week in range(WEEKS + 1):
        spell = 0.9 * spell + rng.normal(0, 0.4, len(regions))
        chances = 1 / (1 + np.exp(-appeal - spell))
        monday = FIRST_DAY + timedelta(weeks=week)
        yield sorted(
            (monday + timedelta(int(rng.integers(7))), f"shop{at:02}", f"{region[0]}{one}", region)
            for at, region in enumerate(regions)
            for one in regulars[at][rng.random(REGULARS[region]) < chances[at]]
        )


def write(name, header, rows):
    with (FOLDER / name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


if __name__ == "__main__":
    *past, last = weeks(np.random.default_rng(1))
    write("history.csv", HEADER, [row for week in past for row in week])
    write("sizes.csv", ("group", "size"), SIZES.items())
    history = FOLDER / "history.csv"
    campaign = Campaign(budget=6, history=history, every="1w", feedback="played", sizes=SIZES)
    # As in a real campaign, the new week has only the rows of the shops that were picked.
    picks = campaign.select().items
    write("week.csv", HEADER, [row for row in last if row[1] in picks])
