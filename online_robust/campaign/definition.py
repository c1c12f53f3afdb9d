"""What defines a campaign or an experiment, and the engines that follow from it.

A new defining option is a field of `Settings`. If it is an engine's, `_engine` passes it on; if it
is the campaign's own, it is a field of `Options` too. The docstrings of the requests are shown on
the OpenAPI page.
"""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Annotated, Any, Literal, Self

import msgspec

from online_robust.campaign import commands, limits
from online_robust.campaign.commands import Budget, Define, ItemName, RuleChanges, item_names
from online_robust.campaign.records import Json
from online_robust.constraints.kinds import as_constraint, same_constraint
from online_robust.engine import Engine
from online_robust.errors import InputError, NotFoundError
from online_robust.experiments.arms import copy_rules
from online_robust.experiments.design import ExperimentDesign
from online_robust.experiments.experiment import Experiment
from online_robust.experiments.scoring import NO_LIVE_SHADOW
from online_robust.items import Items
from online_robust.notices import some_of
from online_robust.online.catalog import POLICIES, Defaults, make_policy
from online_robust.online.policy import Policy
from online_robust.rounds.people import checked_groups, sizes_of
from online_robust.rounds.social import SocialNetwork
from online_robust.state import digest_of
from online_robust.validation import located, parsed

_LONGEST_SHOWN = 60
_HIDDEN = "#"
_OTHERS = "(not invited)"


class Settings(msgspec.Struct, kw_only=True):
    """What campaigns and experiments have in common."""

    feedback: Literal["full", "played"] | None = None
    sizes: dict[str, float] | None = None
    pinned: list[ItemName] | None = None
    cooldown: int | None = None
    new_items: commands.NewItemsRule | None = None
    targets_join: bool | None = None
    reading: dict[str, Any] | None = None
    keep_rounds: commands.KeepRounds | None = None
    wait: commands.Wait | None = None
    goal: Literal["each-round", "once"] | None = None
    window: int | None = None
    groups: dict[str, ItemName | list[ItemName] | None] | None = None
    network: list[tuple[ItemName, ItemName]] | None = None
    undirected: bool = False
    attributes: dict[str, dict[str, str | float | None]] | None = None


class NewCampaign(Settings):
    """`budget` is a number of items, or a constraint as JSON. `policy` is `auto` if unset.

    Set `feedback` to `played` if you see only what your own picks did, and give each group's size
    in `sizes`. `pinned` items are in every decision, and any other that was played sits out
    `cooldown` rounds. With `new_items` set to `add`, unknown items join instead of being refused.
    Then `items` may be left out, for a history to name them.
    `reading` holds the options with which tables are read, such as `{"item": "referrer"}`.
    The rows of at least the last `keep_rounds` rounds, by default 52, are kept for amendments.
    With `wait`, a row of an item that was not played counts for the latest of that many rounds in
    which it was.
    With `goal` set to `once`, each person counts once, or for a `window` of rounds. It needs
    `sizes` or `groups`, which gives each person's group for rows that name none. `attributes` gives
    each item a text or a number in some columns, so that an untried item starts from its like.
    `network` lists who can pass the word to whom, both ways if `undirected`. The feedback is then
    `played`, `groups` lists everybody, and all may be invited unless `items` lists some.
    Any other field is an option of the policy, such as `epsilon` or `steps`.
    """

    budget: Budget
    items: list[ItemName] = []
    policy: str | None = None
    seed: int = 0


class Arm(msgspec.Struct):
    """`name` defaults to the policy's, and `budget` to the experiment's.

    With `campaign`, the arm is that running campaign, with all that it has learned. The policy
    `posted` plays the picks that you post. Any other field is an option of the policy.
    """

    policy: str | None = None
    name: str | None = None
    budget: Budget | None = None
    seed: int | None = None
    campaign: str | None = None


class NewExperiment(Settings, forbid_unknown_fields=True):
    """Shadow mode plays the first arm and scores all; live mode draws the arm to play.

    In split mode each user has an arm of their own. With no `seed`, each test draws apart.
    `reported` is the least and greatest value of a figure that you report for each round, to be
    judged in place of the reward. If an arm is a `campaign`, the items, budget and rules are that
    campaign's unless they are given.
    """

    arms: Annotated[list[Arm], msgspec.Meta(min_length=2, max_length=16)]
    items: list[ItemName] | None = None
    budget: Budget | None = None
    seed: int | None = None
    mode: Literal["shadow", "live", "split"] = "shadow"
    level: float | None = None
    margin: float | None = None
    reward_bound: float | None = None
    block: int | None = None
    shares: dict[str, float] | None = None
    reported: tuple[float, float] | None = None
    patience: Annotated[int, msgspec.Meta(le=10_000)] | None = None
    user_spread: float | None = None


class Options(msgspec.Struct, frozen=True):
    """Those of the `Settings` that no engine holds. They are stored and shown by these names."""

    reading: Json = {}
    """How its tables are read, unless a request says otherwise."""
    keep_rounds: int = limits.KEEP_ROUNDS
    wait: int = 0
    """For how many more rounds a round takes late rows."""

    @property
    def rates(self) -> bool:
        """Whether its rows are showings, each with an outcome."""
        return self.reading.get("outcome") not in (None, "none")

    def changed(self, asked: Settings | RuleChanges) -> "Options":
        given = {name: getattr(asked, name) for name in self.__struct_fields__}
        if isinstance(asked, RuleChanges) and asked.reading is None:
            given["reading"] = {}
        if isinstance(reading := given["reading"], dict):
            given["reading"] = {name: value for name, value in reading.items() if value is not None}
        stated = {name: given[name] for name in given if given[name] not in (None, msgspec.UNSET)}
        return msgspec.structs.replace(self, **stated)


class StoredDefaults(msgspec.Struct, frozen=True):
    """What a definition's missing fields meant in the release that took it."""

    policies: Defaults
    design: Json

    @classmethod
    def current(cls) -> Self:
        """With a seed for the draws of a test that names none."""
        seed = ExperimentDesign(mode="live").seeded().seed
        return cls(Defaults.current(POLICIES), asdict(ExperimentDesign(seed=seed)))


def no_campaign(name: str) -> NotFoundError:
    return NotFoundError(f"there is no campaign {name!r}; check the name, or create it first")


def new_engine(command: Define) -> Engine:
    asked, defaults = parsed(command.spec, NewCampaign), parsed(command.defaults, StoredDefaults)
    options = _options_in(command.spec, NewCampaign) | {"seed": asked.seed} | _feedback(asked)
    if asked.policy == "posted":
        raise InputError("policy posted is for an arm of an experiment")
    setting = _setting(asked)
    if network := setting.get("network"):
        items = network.people
    else:
        items = _items(asked.items) if asked.items else _placeholders(asked)
    budget = _for_everybody(asked.budget, items) if network and asked.items else asked.budget
    engine = _engine(asked.policy, items, budget, options, defaults.policies, setting)
    _set_rules(engine, asked)
    return engine


def _placeholders(asked: NewCampaign) -> Items:
    """Items for an engine that only holds the options, until a history names the real ones."""
    if asked.new_items != "add" or not isinstance(asked.budget, int) or asked.pinned:
        raise InputError(
            "`items` must list at least one item; a history can name them instead if new_items is"
            ' "add", the budget is a number and nothing is pinned'
        )
    limits.check_count("items", asked.budget, limits.MOST_ITEMS)
    return Items(max(asked.budget, 1))


def with_items(waiting: Engine, items: Items) -> Engine:
    """The engine that one with placeholders for its items was waiting to become."""
    policy = waiting.policy
    anew = make_policy(policy.name, items, policy.constraint.rank, **policy.options())
    engine = Engine(anew, **waiting.setting())
    engine.set_rules(cooldown=policy.rules.cooldown)
    return engine


def new_experiment(command: Define, running: Mapping[str, Engine]) -> Experiment:
    """`running` has an engine for each campaign that an arm names, which that arm takes over."""
    spec, defaults = command.spec, parsed(command.defaults, StoredDefaults)
    asked, arms = parsed(spec, NewExperiment), {}
    if absent := [name for name in campaigns_in(spec) if name not in running]:
        raise no_campaign(absent[0])
    model = next(iter(running.values()), None)
    setting = _setting(asked, model)
    items, budget, feedback = _shared(asked, model, setting.get("network"))
    for position, (arm, given) in enumerate(zip(asked.arms, spec["arms"], strict=True)):
        unnamed = arm.campaign or arm.policy or defaults.policies.policy
        if (name := unnamed if arm.name is None else arm.name) in arms:
            raise InputError(f"two arms are called {name!r}; give each its own name")
        seed = (asked.seed or 0) * len(asked.arms) + position if arm.seed is None else arm.seed
        with located(f"arm {name!r}"):
            if arm.campaign is None:
                options = feedback | _options_in(given, Arm) | {"seed": seed}
                own = budget if arm.budget is None else arm.budget
                arms[name] = _engine(arm.policy, items, own, options, defaults.policies, setting)
                if model is not None:
                    copy_rules(model.policy, arms[name].policy)
            else:
                arms[name] = _running_arm(running[arm.campaign], arm, given, asked)
    for name, engine in arms.items():
        with located(f"arm {name!r}"):
            _set_rules(engine, asked)
    limits.check_names("arms", arms, len(arms))
    given = _options_in(msgspec.structs.asdict(asked), Settings, "items", "budget", "arms")
    design = {key: value for key, value in given.items() if value is not None}
    unset: Json = defaults.design | ({"seed": 0} if asked.mode == "shadow" else {})
    experiment = Experiment(arms, ExperimentDesign(**unset | design), sizes=asked.sizes)
    if experiment.feedback == "played" and experiment.design.shadow:
        raise InputError(NO_LIVE_SHADOW)
    return experiment


def _shared(
    asked: NewExperiment, model: Engine | None, network: SocialNetwork | None
) -> tuple[Items, Budget, Json]:
    if model is None:
        if network is not None and asked.budget is not None:
            return network.people, asked.budget, _feedback(asked)
        if asked.items is None or asked.budget is None:
            raise InputError("an experiment needs `items` and `budget`, or a `campaign` as an arm")
        return _items(asked.items), asked.budget, _feedback(asked)
    policy = model.policy
    if asked.items is not None and set(item_names(asked.items)) != set(policy.items):
        raise InputError("items differ from those of the campaign that is an arm; leave them out")
    budget = policy.constraint.to_json(policy.items) if asked.budget is None else asked.budget
    return policy.items, budget, {"feedback": asked.feedback or policy.feedback}


def _running_arm(engine: Engine, arm: Arm, given: Json, asked: NewExperiment) -> Engine:
    if strays := set(given) - {"campaign", "name", "budget"}:
        raise InputError(f"a running campaign keeps its own {min(strays)}; leave that out")
    if asked.feedback not in (None, engine.policy.feedback):
        raise InputError(f"the campaign's feedback is {engine.policy.feedback!r}, and can't change")
    engine.set_rules(budget=asked.budget if arm.budget is None else arm.budget)
    return engine


def _feedback(asked: Settings) -> Json:
    implied = asked.wait or asked.network is not None or Options(asked.reading or {}).rates
    feedback = asked.feedback or ("played" if implied else None)
    return {} if feedback is None else {"feedback": feedback}


def _setting(asked: Settings, model: Engine | None = None) -> Json:
    """An engine's keywords. Those of a running campaign, the `model`, hold for all other arms."""
    limits.check_names("people", asked.groups or (), limits.MOST_PEOPLE)
    limits.check_names("items with attributes", asked.attributes or (), limits.MOST_ITEMS)
    names = "goal", "window", "groups", "attributes"
    given = {name: value for name in names if (value := getattr(asked, name)) is not None}
    if asked.network is not None:
        groups = given.pop("groups", None)
        network = SocialNetwork(asked.network, groups, undirected=asked.undirected)
        limits.check_names("people on a network", network.people.names, limits.MOST_ITEMS)
        limits.check_names("groups", network.groups, limits.MOST_GROUPS)
        given["network"] = network
    elif asked.undirected:
        raise InputError("`undirected=` is for a `network=`; for tables, put it in reading")
    if "groups" in given:
        given["groups"] = checked_groups(given["groups"])
        limits.check_names("groups", sizes_of(given["groups"]), limits.MOST_GROUPS)
    kept = {} if model is None else model.setting()
    if differing := [name for name in given if kept and given[name] != kept[name]]:
        raise InputError(f"a running campaign keeps its own {differing[0]}; leave that out")
    return kept | given | ({} if asked.sizes is None else {"sizes": asked.sizes})


def _set_rules(engine: Engine, asked: NewCampaign | NewExperiment) -> None:
    if asked.network is not None and asked.items:
        invitable = set(item_names(asked.items))
        if strangers := sorted(name for name in invitable if name not in engine.items):
            listed = some_of(strangers)
            raise InputError(f"`items=` lists {listed}, and the network and its groups do not")
        engine.set_available([name for name in engine.items if name not in invitable], False)
    limits.check_names("groups", asked.sizes or (), limits.MOST_GROUPS)
    pinned = None if asked.pinned is None else item_names(asked.pinned)
    engine.set_rules(pinned=pinned, cooldown=asked.cooldown, sizes=asked.sizes)
    # A running campaign's pending decision was made under its own rules.
    engine.redraw()


def _items(listed: list[ItemName]) -> Items:
    names = item_names(listed)
    limits.check_names("items", names, limits.MOST_ITEMS)
    return Items(names)


def _engine(
    name: str | None, items: Items, budget: Budget, options: Json, defaults: Defaults, setting: Json
) -> Engine:
    limits.check_options(options)
    name = defaults.policy if name is None else name
    name = "network" if name == "auto" and setting.get("network") else name
    return Engine(make_policy(name, items, budget, **defaults.under(name, options)), **setting)


def _for_everybody(budget: Budget, people: Items) -> Budget:
    """Costs and parts need only cover those who may be invited. Nobody else fits in the budget."""
    if not isinstance(budget, dict):
        return budget
    costs, parts, most = budget.get("costs"), budget.get("parts"), budget.get("budget")
    if isinstance(costs, dict) and isinstance(most, int | float):
        return budget | {"costs": dict.fromkeys(people, 2 * most) | costs}
    if not (isinstance(parts, dict) and all(isinstance(own, list) for own in parts.values())):
        return budget
    if others := sorted(set(people).difference(*(map(str, own) for own in parts.values()))):
        quotas = most if isinstance(most, dict) else dict.fromkeys(parts, most)
        return budget | {"parts": parts | {_OTHERS: others}, "budget": quotas | {_OTHERS: 0}}
    return budget


def _options_in(spec: Json, schema: type[msgspec.Struct], *others: str) -> Json:
    """The fields that are neither the schema's nor the `others`."""
    return {key: spec[key] for key in spec if key not in (*schema.__struct_fields__, *others)}


def campaigns_in(spec: Any) -> list[str]:
    """The running campaigns that a new experiment names as arms."""
    return [arm.campaign for arm in parsed(spec, NewExperiment).arms if arm.campaign is not None]


def stated_fields(kind: str, spec: Mapping[str, Any]) -> dict[str, str]:
    """Each field as JSON, or as a digest if that is long."""
    fields = {"kind": kind}
    for name, value in spec.items():
        text = msgspec.json.encode(value, order="sorted").decode()
        fields[name] = text if len(text) <= _LONGEST_SHOWN else _HIDDEN + digest_of(value).hex()
    return fields


def differences(then: Mapping[str, str], now: Mapping[str, str]) -> str:
    if then["kind"] != now["kind"]:
        return "it is an experiment" if then["kind"] == "experiment" else "it is no experiment"
    found = []
    for name in sorted({*then, *now}):
        old, new = (fields.get(name, "not given") for fields in (then, now))
        if old != new:
            hidden = old.startswith(_HIDDEN) or new.startswith(_HIDDEN)
            shown = f"{name} was {old} then, and is {new} here"
            found.append(f"{name} differs" if hidden else shown)
    return "; ".join(found)


def differences_from(policy: Policy, spec: Mapping[str, Any]) -> str:
    """For a campaign whose request was not kept, as release 1.0 kept none."""
    known = {"policy": policy.name, **policy.options()}
    names = [name for name, value in spec.items() if name in known and known[name] != value]
    names += [name for name in spec if name not in (*known, "items", "budget")]
    listed = spec.get("items")
    if not isinstance(listed, list) or set(map(str, listed)) != set(policy.items):
        names.append("items")
    try:
        asked = as_constraint(spec.get("budget", 0), policy.items)
        names += [] if same_constraint(asked, policy.constraint, policy.items) else ["budget"]
    except InputError:
        names.append("budget")
    return "; ".join(f"{name} differs" for name in names) or "its fields were written another way"
