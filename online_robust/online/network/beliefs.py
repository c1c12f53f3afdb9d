"""What is believed of each arc and person: an empirical Bayes model of who passes the word.

An arc passes it with the chance 1 - exp(-rate). The rate is a product of

- a regression on the degrees of the arc's ends, and on whether it joins two groups;
- the source's influence, the target's receptiveness and the arc's own strength. Each is a Gamma
  effect with mean 1, and how widely each kind varies is learned;
- the form of the two people and of their tie: how they have lately done against all of the above.
  How much form matters is learned from how well it has foretold each round;
- the tempo of the round, which is drawn from those of the last rounds.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from online_robust.arrays import FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.online.network.evidence import Evidence
from online_robust.rounds.social import SocialNetwork, arc_codes, arc_ends, places_in
from online_robust.state import State

_SWEEPS = 3
_PRECISIONS = np.array([1.0, 4.0, 4.0, 2.0])
"""Of the regression's prior."""
_USUAL_SHAPES = (2.0, 4.0, 4.0)
"""Of influence, receptiveness and strength. The larger a shape, the less its effects vary."""
_SHAPES = np.geomspace(0.2, 100, 10)
_MOST_FOR_A_SHAPE = 20_000
_FADING = 0.8
_FORM_SHAPE = 1.0
_FORM_PRECISION = 15.0
_TEMPO_ROUNDS, _TEMPO_FADING, _TEMPO_SHAPE = 16, 0.7, 20.0
_LARGEST_RATE = 5.0


@dataclass(frozen=True)
class Beliefs:
    """Its arrays go by person, or by the arcs of `evidence`. None is ever changed in place."""

    evidence: Evidence
    slopes: FloatArray
    """The regression's, less their prior means."""
    shapes: FloatArray
    influence: FloatArray
    receptiveness: FloatArray
    strengths: FloatArray
    form: FloatArray
    """For each person: what they lately passed on, what was expected, and the same as a target."""
    tie_form: FloatArray
    """The same two figures for each arc."""
    form_weights: FloatArray
    form_precision: FloatArray
    totals: FloatArray
    """For each of the last rounds, newest first: the referrals, and how many were expected."""

    @classmethod
    def prior(cls, size: int) -> Self:
        return cls(
            evidence=Evidence.none(),
            slopes=np.zeros(len(_PRECISIONS)),
            shapes=np.array(_USUAL_SHAPES),
            influence=np.ones(size),
            receptiveness=np.ones(size),
            strengths=np.empty(0),
            form=np.zeros((2, size)),
            tie_form=np.empty((2, 0)),
            form_weights=np.zeros(4),
            form_precision=_FORM_PRECISION * np.eye(4),
            totals=np.empty((0, 2)),
        )

    def grown(self, size: int) -> Self:
        more = 0, size - len(self.influence)
        return replace(
            self,
            influence=np.pad(self.influence, more, constant_values=1),
            receptiveness=np.pad(self.receptiveness, more, constant_values=1),
            form=np.pad(self.form, ((0, 0), more)),
        )

    def rates(self, network: SocialNetwork) -> FloatArray:
        """The posterior mean rate of every arc in the coming round."""
        giving, taking, crossing = _regression(network, self.slopes)
        form, weights = _ratio(self.form), self.form_weights
        rates = _products(
            network.starts,
            network.targets,
            network.group_of,
            giving * self.influence * form ** weights[0],
            taking * self.receptiveness * form ** weights[1],
            crossing,
        )
        arcs, ties = self.evidence.arcs, _ratio(self.tie_form)
        rates[np.searchsorted(network.arcs, arcs)] *= self.strengths * ties ** weights[2]
        back = places_in(network.arcs, _reversed(arcs))
        rates[back[back >= 0]] *= (self.strengths * ties)[back >= 0] ** weights[3]
        return np.minimum(rates, _LARGEST_RATE, out=rates)

    def tempos(self) -> FloatArray:
        """Equally likely factors on all the rates of a round. Recent rounds give most of them."""
        # The first round was judged by the prior alone, so its surprise says nothing of tempo.
        passed, expected = self.totals[:-1].T
        if not len(passed):
            return np.ones(1)
        shape = likely_shape(passed, expected, _TEMPO_SHAPE)
        repeats = np.ceil(_TEMPO_ROUNDS * _TEMPO_FADING ** np.arange(len(passed))).astype(int)
        tempos: FloatArray = (shape + passed) / (shape + expected)
        return tempos.repeat(repeats)

    def lasting_rates(self, network: SocialNetwork, arcs: IntArray) -> FloatArray:
        """Those of some arcs, whatever the form."""
        sources, targets = arc_ends(arcs)
        strengths = np.append(self.strengths, 1)[places_in(self.evidence.arcs, arcs)]
        effects: FloatArray = self.influence[sources] * self.receptiveness[targets] * strengths
        return effects * np.exp(_level(network) + self.slopes @ arc_features(network, arcs))

    def after(self, network: SocialNetwork, news: Evidence, unseen: Evidence) -> Self:
        """With a round's `news`, and what earlier rounds had shown of arcs that were not known."""
        expected = self.lasting_rates(network, news.arcs)
        expected *= _exposures(news, expected)
        weights, precision = self._weighing_form(news, expected)
        evidence = self.evidence.plus(news).plus(unseen)
        form, tie_form = _FADING * self.form, np.zeros((2, len(evidence.arcs)))
        tie_form[:, np.searchsorted(evidence.arcs, self.evidence.arcs)] = _FADING * self.tie_form
        tie_form[:, np.searchsorted(evidence.arcs, news.arcs)] += news.passed, expected
        for end in arc_ends(news.arcs):
            form += [np.bincount(end, each, form.shape[1]) for each in (news.passed, expected)]
        return replace(
            self._fitted(network, evidence),
            form=form,
            tie_form=tie_form,
            form_weights=weights,
            form_precision=precision,
            totals=np.vstack([[news.passed.sum(), expected.sum()], self.totals])[:_TEMPO_ROUNDS],
        )

    def _weighing_form(self, news: Evidence, expected: FloatArray) -> tuple[FloatArray, FloatArray]:
        """A Newton step on how the form before a round foretold who passed the word in it."""
        if not (total := news.passed.sum()):
            return self.form_weights, self.form_precision
        ties = _ratio(self.tie_form)
        form = np.log(
            [
                *(_ratio(self.form[:, end]) for end in arc_ends(news.arcs)),
                np.append(ties, 1)[places_in(self.evidence.arcs, news.arcs)],
                np.append(ties * self.strengths, 1)[
                    places_in(self.evidence.arcs, _reversed(news.arcs))
                ],
            ]
        )
        foretold = expected * np.exp(self.form_weights @ form)
        foretold *= total / foretold.sum()
        form -= (form @ foretold)[:, None] / total
        precision = self.form_precision + (form * foretold) @ form.T
        step = np.linalg.solve(precision, form @ (news.passed - foretold))
        return np.clip(self.form_weights + step, -2, 2), precision

    def _fitted(self, network: SocialNetwork, evidence: Evidence) -> Self:
        """A few sweeps over the regression and the effects, from where the last round's ended.

        Each arc's strength is integrated out, which leaves a negative binomial count.
        """
        (sources, targets), passed = arc_ends(evidence.arcs), evidence.passed
        features, size = arc_features(network, evidence.arcs), len(self.influence)
        exposures = _exposures(evidence, self.lasting_rates(network, evidence.arcs))
        exposures *= np.exp(_level(network))
        slopes, shapes = self.slopes, self.shapes.copy()
        effects = [self.influence, self.receptiveness]
        for sweep in range(_SWEEPS):
            means = (
                exposures * np.exp(slopes @ features) * effects[0][sources] * effects[1][targets]
            )
            trust = shapes[2] / (shapes[2] + means)
            curvature = (features * (trust * means)) @ features.T + np.diag(_PRECISIONS)
            slope = features @ (trust * (passed - means)) - _PRECISIONS * slopes
            step = np.clip(np.linalg.solve(curvature, slope), -1, 1)
            slopes, means = slopes + step, means * np.exp(step @ features)
            for kind, people in enumerate((sources, targets)):
                means /= effects[kind][people]
                counts, usual = (np.bincount(people, trust * x, size) for x in (passed, means))
                if sweep == _SWEEPS - 1:
                    shapes[kind] = likely_shape(counts, usual, _USUAL_SHAPES[kind])
                effects[kind] = (shapes[kind] + counts) / (shapes[kind] + usual)
                without = means
                means = means * effects[kind][people]
        # An arc must not explain itself through its target's effect, or none would seem to differ.
        others = (
            shapes[1] + counts[targets] - trust * passed,
            shapes[1] + usual[targets] - trust * without,
        )
        shapes[2] = likely_shape(passed, without * others[0] / others[1], _USUAL_SHAPES[2])
        return replace(
            self,
            evidence=evidence,
            slopes=slopes,
            shapes=shapes,
            influence=effects[0],
            receptiveness=effects[1],
            strengths=(shapes[2] + passed) / (shapes[2] + means),
        )

    def state(self) -> State:
        return {
            "evidence": self.evidence._asdict(),
            "slopes": self.slopes,
            "shapes": self.shapes,
            "influence": self.influence,
            "receptiveness": self.receptiveness,
            "strengths": self.strengths,
            "form": self.form,
            "tie_form": self.tie_form,
            "form_weights": self.form_weights,
            "form_precision": self.form_precision,
            "totals": self.totals,
        }

    @classmethod
    def restored(cls, state: State) -> Self:
        fields: State = state | {"evidence": Evidence(**state["evidence"])}
        return cls(**fields)


def likely_shape(counts: NDArray[Any], means: NDArray[Any], usual: float) -> float:
    """The shape of the Gamma effects that explain Poisson `counts` about these `means`.

    It is the posterior's geometric mean over a grid, under a wide prior about the `usual` shape.
    """
    shown = np.flatnonzero(means > 0)
    shown = shown[:: 1 + len(shown) // _MOST_FOR_A_SHAPE]
    counts, means, shapes = counts[shown], means[shown], _SHAPES[:, None]
    some = counts[counts > 0]
    fits = (gammaln(shapes + some) - gammaln(shapes) - some * np.log(shapes)).sum(axis=1)
    fits -= ((shapes + counts) * np.log1p(means / shapes)).sum(axis=1)
    fits -= np.log(_SHAPES / usual) ** 2 / 4.5
    return float(np.exp(np.average(np.log(_SHAPES), weights=np.exp(fits - fits.max()))))


def _exposures(evidence: Evidence, rates: FloatArray) -> FloatArray:
    """A try that succeeds ends early: on average, after this part of it."""
    rates = np.clip(rates, 1e-4, _LARGEST_RATE)
    return evidence.failed + evidence.passed * (1 / rates - 1 / np.expm1(rates))


def _ratio(form: FloatArray) -> FloatArray:
    ratio: FloatArray = (_FORM_SHAPE + form[0]) / (_FORM_SHAPE + form[1])
    return ratio


def _reversed(arcs: IntArray) -> IntArray:
    return arc_codes(*arc_ends(arcs)[::-1])


def _level(network: SocialNetwork) -> float:
    """The logarithm of the prior rate: half of that at which the word would never die out."""
    onward = int(network.in_degrees @ network.out_degrees) / max(len(network.arcs), 1)
    return float(np.log(0.5 / max(onward, 2)))


def arc_features(network: SocialNetwork, arcs: IntArray) -> FloatArray:
    """A column for each arc: 1, the log degrees of its ends, and whether it joins two groups."""
    (sources, targets), (giving, taking) = arc_ends(arcs), network.log_degrees
    crossing = network.group_of[sources] != network.group_of[targets]
    return np.array([np.ones(len(arcs)), giving[sources], taking[targets], crossing - 0.5])


def _regression(network: SocialNetwork, slopes: FloatArray) -> tuple[FloatArray, FloatArray, float]:
    """As factors: of each source, of each target, and of an arc between groups."""
    giving, taking = network.log_degrees
    level = _level(network) + slopes[0] - slopes[3] / 2
    return np.exp(level + slopes[1] * giving), np.exp(slopes[2] * taking), float(np.exp(slopes[3]))


@kernel
def _products(
    starts: IntArray,
    targets: IntArray,
    groups: IntArray,
    giving: FloatArray,
    taking: FloatArray,
    crossing: float,
) -> FloatArray:
    rates = np.empty(len(targets))
    for source in range(len(giving)):
        for arc in range(starts[source], starts[source + 1]):
            target = targets[arc]
            between = crossing if groups[source] != groups[target] else 1.0
            rates[arc] = giving[source] * taking[target] * between
    return rates
