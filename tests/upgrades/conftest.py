import numpy as np
import pytest

from online_robust import Auto, Policy, SoftMin
from online_robust.campaign import limits
from online_robust.online import catalog, policy
from online_robust.online.rules import Rules
from online_robust.online.softmin import policy as softmin
from online_robust.validation import whole_number
from support.stored_files import FOLDERS, Fixtures


@pytest.fixture(params=FOLDERS, ids=lambda path: path.name)
def stored(request, tmp_path):
    return Fixtures(request.param, tmp_path)


@pytest.fixture
def later_release(monkeypatch):
    """Other draws and searches, another default policy, other options and tighter ranges."""

    def rng(self, purpose=1):
        return np.random.default_rng((self.seed, self.rounds, purpose, 99))

    def tighter(name, value, low=0, high=500):
        return whole_number(name, value, low, min(high, 500) if name == "steps" else high)

    def choosier(self, round_number, eligible=Rules.eligible):
        return eligible(self, round_number) & (np.arange(len(self.available)) % 2 == 1)

    monkeypatch.setattr(Rules, "eligible", choosier)
    monkeypatch.setattr(policy, "VERSION", "99.0")
    monkeypatch.setattr(Policy, "rng", rng)
    monkeypatch.setattr(Policy, "draws", lambda self, fresh: rng(self, 7).random(len(self.items)))
    monkeypatch.setattr(catalog, "DEFAULT_POLICY", "top-degree")
    monkeypatch.setattr(policy, "_defaults_of", policy._defaults_of.__wrapped__)
    monkeypatch.setitem(Auto.__init__.__kwdefaults__, "steps", 3)
    monkeypatch.setitem(SoftMin.__init__.__kwdefaults__, "steps", 5)
    monkeypatch.setitem(limits._OPTION_RANGES, "steps", (1, 500))
    monkeypatch.setattr(softmin, "whole_number", tighter)
