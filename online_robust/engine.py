"""The one place where a round is scored, learned from and recorded."""

from collections.abc import Iterable, Mapping
from time import perf_counter
from typing import Any, Self

import numpy as np

from online_robust.accounting.ceiling import tangents_at
from online_robust.accounting.figures import Outcome, Standing, StoredLine
from online_robust.accounting.ledger import Ledger, Totals
from online_robust.arrays import FloatArray, IntArray
from online_robust.constraints.kinds import Budget
from online_robust.errors import InputError, StateError
from online_robust.items import Items
from online_robust.online.attributes import Attributes, AttributeTable, checked_attributes
from online_robust.online.catalog import restored_policy
from online_robust.online.explanation import Explanation, explain
from online_robust.online.policy import Decision, Policy
from online_robust.player import Player, read_history
from online_robust.rounds import people
from online_robust.rounds.events import with_tellers
from online_robust.rounds.feedback import as_seen, new_groups, unused_rows, without_awaited
from online_robust.rounds.latest import Latest
from online_robust.rounds.people import EACH_ROUND, ONCE, Membership, Reached
from online_robust.rounds.referrals import seen_on
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import Functions, as_json, as_round
from online_robust.rounds.sizes import checked_sizes
from online_robust.rounds.social import SocialNetwork
from online_robust.state import State

_ON_A_NETWORK = (
    "on a network the feedback is 'played', and the network's own groups give the sizes; leave out"
    " any other `feedback=` or `sizes=`"
)


class Engine(Player[Decision, Outcome]):
    """A policy with its ledger. Replays, the service, simulations and A/B tests all run one.

    Parameters
    ----------
    policy
        What decides and learns.
    sizes
        What each group's reach is a share of, in rounds that don't say so themselves.
    goal
        "each-round", or "once": the worst group's share of people reached at least once. It needs
        `sizes` or `groups`.
    window
        Under "once", a person counts for this many rounds from the one that last reached them.
    groups
        Each person's group, for rows that name none. Under "once" it also gives the sizes.
    network
        Who knows whom among the items, with their groups. A row then says that its item passed the
        word to its target, and a row with no item only that its target was reached.
    attributes
        Each item's categories or numbers, by column, so that an untried item starts from what its
        like have done. An item's own group is one. They may name items that will be added later.

    Examples
    --------
    >>> from online_robust import Modular, RandomSet
    >>> engine = Engine(RandomSet(["a", "b"], budget=2))
    >>> engine.select().items
    ('a', 'b')
    >>> engine.update({"north": Modular([1, 3])}).reward
    1.0
    """

    def __init__(
        self,
        policy: Policy,
        *,
        sizes: Mapping[str, float] | None = None,
        goal: str = EACH_ROUND,
        window: int | None = None,
        groups: Membership | None = None,
        network: SocialNetwork | None = None,
        attributes: AttributeTable | None = None,
    ) -> None:
        self.policy = policy
        self.sizes = {} if sizes is None else checked_sizes(sizes)
        self.groups = {} if groups is None else people.checked_groups(groups)
        sized = any(self.sizes.values()) or bool(self.groups or network)
        people.check_goal(goal, window, sized=sized)
        if network is not None:
            if policy.feedback != "played" or self.sizes or self.groups:
                raise InputError(_ON_A_NETWORK)
            policy.network = network.on(policy.items)
        if goal == ONCE:
            self.sizes = self.sizes or people.sizes_of(self.groups)
        counted = self.sizes if policy.network is None else policy.network.group_sizes
        policy.reached = Reached(counted, window) if goal == ONCE else None
        self._describe({} if attributes is None else checked_attributes(attributes, {}))
        self.ledger = Ledger(len(policy.items))
        self.latest = Latest()
        self._selecting = 0.0

    def __repr__(self) -> str:
        about = f"policy {self.policy.name}, {self.feedback} feedback, {len(self.items):,} items"
        return f"<Engine: {about}, {self.rounds:,} rounds played>"

    @property
    def items(self) -> Items:
        return self.policy.items

    @property
    def feedback(self) -> str:
        return self.policy.feedback

    @property
    def goal(self) -> str:
        return EACH_ROUND if self.policy.reached is None else ONCE

    @property
    def window(self) -> int | None:
        return None if self.policy.reached is None else self.policy.reached.window

    @property
    def network(self) -> SocialNetwork | None:
        return self.policy.network

    @property
    def rounds(self) -> int:
        return self.policy.rounds

    @property
    def totals(self) -> Totals:
        return self.ledger.totals

    def setting(self) -> dict[str, Any]:
        """The keywords that give another policy's engine the same goal and the same knowledge."""
        return {
            "sizes": self.sizes,
            "goal": self.goal,
            "window": self.window,
            "groups": self.groups,
            "attributes": self.policy.attributes.table,
            "network": self.network,
        }

    def follow(self, other: "Engine") -> None:
        """Under the goal `once`, count those whom `other` has reached in place of its own."""
        own, theirs = self.policy.reached, other.policy.reached
        if own is not None and theirs is not None and own is not theirs:
            own.follow(theirs)

    def select(self) -> Decision:
        began = perf_counter()
        decision = self.policy.select()
        self._selecting += perf_counter() - began
        return decision

    def redraw(self) -> Decision:
        """Decide this round again, if the items or the rules have changed."""
        return self.policy.redraw()

    def explain(self) -> Explanation:
        """What each item of this round's decision is expected to add, and who came next."""
        forecast = self.policy.forecast()
        return explain(self.policy, self.latest.weighted() if forecast is None else forecast)

    def update(self, functions: Functions) -> Outcome:
        return self._play(self.read(functions), None)[0]

    def repeat(self, functions: Functions, stored: StoredLine) -> tuple[Outcome, bool]:
        """Play a round again: its `stored` decision and rewards stand. True if they differ."""
        revealed = self.read(functions)
        redrawn = self.policy.impose(stored.sets, stored.member, stored.revision)
        outcome, rescored = self._play(revealed, stored)
        return outcome, redrawn or rescored

    def learn(self, history: Iterable[Functions]) -> None:
        """Learn from fully observed rounds of the past, which count in no figure.

        Parameters
        ----------
        history
            Rounds as `update` takes them. If one can't be read, nothing is learned. A pending
            decision is drawn again.
        """
        for seen in read_history(history, self._seen_whole):
            self.policy.learn(seen)
            if self.network is None:
                self.latest.add(seen, self.policy.forecasts)
        if self.policy.decided:
            self.policy.redraw()

    def read(self, functions: Functions) -> Round:
        """The round as `update` takes it: matched with the items, and with the default sizes."""
        if self.network is not None and (spec := as_json(functions)) is not None:
            return as_round(with_tellers(spec), self.policy.items)
        return as_round(functions, self.policy.items, self.sizes, self.groups)

    def _seen(self, revealed: Round, played: IntArray) -> Round:
        if revealed.showings is not None and (self.network or self.policy.reached is not None):
            raise InputError("rows with an outcome give rates, and can't count people")
        if self.network is not None:
            revealed = seen_on(self.network, revealed, played)
        elif self.policy.feedback == "played":
            picks = max(self.policy.constraint.rank, 1)
            revealed = as_seen(revealed, played, len(self.items), self.latest.groups, picks)
        return revealed if self.policy.reached is None else self.policy.reached.meet(revealed)

    def _seen_whole(self, functions: Functions) -> Round:
        revealed = self.read(functions).replaced(played=None, observed="all", whole=True)
        if self.network is None:
            return self._seen(revealed, np.empty(0, np.int64))
        # Only a check: the policy reads each round on the arcs that those before it have added.
        seen_on(self.network, revealed, None)
        return revealed

    def _play(self, revealed: Round, stored: StoredLine | None) -> tuple[Outcome, bool]:
        policy, decision = self.policy, self.select()
        played = decision.indices if revealed.played is None else revealed.played
        seen = self._seen(revealed, played)
        values = seen.values(_credited(seen, played))
        began = perf_counter()
        reached = policy.reached
        shown = seen if reached is None or policy.counts_people else reached.unreached(seen)
        floors, tangents = policy.update(without_awaited(shown))
        seconds, self._selecting = self._selecting + perf_counter() - began, 0.0
        if policy.feedback == "played" or reached is not None or not seen.totals.all():
            # Nothing can be proven; or a group is out of reach, and every set earns 0.
            tangents = None
        elif tangents is None and len(seen):
            tangents = tangents_at(seen, played)
        if floors is None and not len(seen.support):
            floors = values
        self.ledger.caveats.note(revealed, seen, played, policy)
        self.ledger.caveats.note_log(revealed, played, decision.indices, policy)
        outcome = self._outcome(decision, revealed, seen, played, values, floors, seconds)
        differs = stored is not None and not stored.agrees_with(outcome.rewards)
        if stored is not None:
            outcome = stored.over(outcome)
        self.ledger.record(outcome, seen, played, tangents)
        self.latest.add(shown, self.policy.forecasts)
        return outcome, differs

    def _outcome(
        self,
        decision: Decision,
        revealed: Round,
        seen: Round,
        played: IntArray,
        values: FloatArray,
        floors: FloatArray | None,
        seconds: float,
    ) -> Outcome:
        """Under the goal `once`, this also counts those whom the round has reached."""
        items, scored = self.policy.items, len(seen) > 0
        rewards = dict(zip(seen.names, values.tolist(), strict=True))
        least = min(rewards.values(), default=None)
        expected = None if floors is None else dict(zip(rewards, floors.tolist(), strict=True))
        least_expected = min(expected.values()) if expected else None
        if (real := seen.unblended) is not None and real.names == seen.names:
            # The groups have only taken in some of their mean: show what each got itself.
            rewards, expected = dict(zip(rewards, real.values(played).tolist(), strict=True)), None
        warnings = [*seen.warnings, *unused_rows(revealed, seen, items.names)]
        warnings += new_groups(seen, self.latest.groups)
        warnings += people.misplaced(seen, self.groups) if self.goal == ONCE else []
        warnings += self.ledger.caveats.round_warnings(self.policy.feedback)
        once, titled = None, seen.title is not None
        if (reached := self.policy.reached) is not None:
            reached.record(seen, _credited(seen, played))
            once, expected, least_expected = reached.summary(), None, None
            least, rewards = once["worst"], once["shares"]
            warnings += reached.warnings()
        return Outcome(
            decision=decision,
            label=seen.title if titled else seen.label,
            reward=least,
            rewards=rewards,
            expected_reward=least_expected,
            expected_rewards=expected if scored else None,
            seconds=seconds,
            reach=seen.reach(_credited(seen, played)),
            unit="count" if seen.counts else "share",
            played=decision.items if played is decision.indices else tuple(items.named(played)),
            warnings=tuple(warnings),
            number=(decision.round if seen.label is None else seen.label) if titled else None,
            once=once,
        )

    def standing(self) -> Standing:
        """Mean rewards so far, and the live ceiling on regret."""
        return self.ledger.standing(self.policy)

    def describe(self, attributes: AttributeTable) -> None:
        """Add to the items' attributes, or change some. A decision already made stands."""
        self._describe(checked_attributes(attributes, self.policy.attributes.table))

    def regroup(self, groups: Membership) -> None:
        """Take another list of each person's group, for the rounds to come. Sizes stay."""
        self.groups = people.checked_groups(groups)
        self._describe(self.policy.attributes.table)

    def _describe(self, table: AttributeTable) -> None:
        self.policy.describe(Attributes(self.items, table, self.groups))

    def add_items(
        self,
        names: Iterable[str],
        budget: Budget | None = None,
        *,
        attributes: AttributeTable | None = None,
    ) -> None:
        """Add items that may be picked from the next decision on.

        Parameters
        ----------
        names, budget
            As for `Policy.add_items`.
        attributes
            Those of the new items, or of known ones.
        """
        before, table = self.policy.constraint, self.policy.attributes.table
        if attributes is not None:
            table = checked_attributes(attributes, table)
        self.policy.add_items(names, budget)
        if attributes is not None:
            self._describe(table)
        self.ledger.change_budget(before, self.policy.constraint)

    def set_available(self, names: Iterable[str], available: bool) -> None:
        """Bar items from decisions, or allow them again. A pending one stands until `redraw`.

        Parameters
        ----------
        names, available
            The items, and whether they may be picked.
        """
        self.policy.set_available(names, available)

    def set_rules(
        self,
        *,
        budget: Budget | None = None,
        pinned: Iterable[str] | None = None,
        cooldown: int | None = None,
        sizes: Mapping[str, float] | None = None,
    ) -> None:
        """Change those that are given, all or none. A pending decision stands until `redraw`.

        Parameters
        ----------
        budget, pinned, cooldown
            What may be picked, what always is, and the rounds that a played item sits out.
        sizes
            What each group's reach is a share of. Empty ones take the default away.
        """
        checked = self.sizes if sizes is None else checked_sizes(sizes)
        before, reached = self.policy.constraint, self.policy.reached
        if self.network is not None:
            if checked:
                raise InputError(_ON_A_NETWORK)
            reached = None
        if reached is not None:
            checked = checked or people.sizes_of(self.groups)
            people.check_goal(ONCE, None, sized=any(checked.values()))
        self.policy.set_rules(budget=budget, pinned=pinned, cooldown=cooldown)
        self.sizes = checked
        if reached is not None and sizes is not None:
            reached.sizes = checked
        if self.policy.constraint is not before:
            self.ledger.change_budget(before, self.policy.constraint)

    def state(self) -> State:
        known = {
            "groups": self.groups,
            "attributes": self.policy.attributes.table,
            "reached": self.policy.reached and self.policy.reached.state(),
        }
        return {key: value for key, value in known.items() if value} | {
            "policy": self.policy.state(),
            "ledger": self.ledger.state(),
            "sizes": self.sizes,
            "latest": self.latest.state(self.policy.items),
        }

    @classmethod
    def restored(cls, state: State) -> Self:
        if not {"policy", "ledger"} <= set(state):
            raise StateError("the saved state is not that of an engine")
        reached = Reached.restored(state["reached"]) if "reached" in state else None
        engine = cls(restored_policy(state["policy"], reached), sizes=state.get("sizes"))
        engine.groups = state.get("groups", {})
        engine.policy.reached = reached
        engine._describe(state.get("attributes", {}))
        engine.ledger.restore(state["ledger"])
        if "latest" in state:
            engine.latest.restore(state["latest"], engine.policy.items)
        return engine


def _credited(seen: Round, played: IntArray) -> IntArray:
    """On a network all who were reached count, whoever the word began with."""
    return played if seen.spread is None else seen.support
