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
