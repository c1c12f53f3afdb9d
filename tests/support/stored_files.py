"""The files that releases have stored."""

import gzip
import json
from pathlib import Path

FOLDERS = sorted((Path(__file__).parents[1] / "upgrades").glob("format-*"))


class Fixtures:
    """The files of one format, and what the release that wrote them showed of each."""

    def __init__(self, folder, scratch):
        self._folder, self._scratch = folder, scratch
        self.shown = json.loads(self.read("shown.json"))

    def read(self, name):
        return gzip.decompress((self._folder / f"{name}.gz").read_bytes())

    def copy(self, name):
        (self._scratch / name).write_bytes(self.read(name))
        return self._scratch / name


def save(folder, made):
    """`made` has each file's bytes, and what was shown of it. No file is ever written again."""
    folder.mkdir(exist_ok=True)
    shown = json.dumps({name: each[1] for name, each in made.items()}).encode()
    for name, data in [("shown.json", shown), *((name, each[0]) for name, each in made.items())]:
        with (folder / f"{name}.gz").open("xb") as file:
            file.write(gzip.compress(data, mtime=0))
