"""Algorithm 4 of Torrico et al. in plain NumPy, on dense matrices: the oracle for the kernels."""

import numpy as np


def extension(reach, weights, y):
    return weights @ (1 - np.prod(1 - reach * y[:, None], axis=0))


def expected_gains(reach, weights, y):
    """Δ_e F(y) = F(y with e certain) - F(y)."""
    certain = np.where(np.eye(len(y), dtype=bool), 1.0, y)
    return np.array([extension(reach, weights, row) for row in certain]) - extension(
        reach, weights, y
    )


def softmin_gains(groups, y, alpha):
    """ΔH(y) and Σ p·F. `groups` holds (reach, weights); `alpha` maps their values to α."""
    values = np.array([extension(*group, y) for group in groups])
    p = np.exp(-alpha(values) * (values - values.min()))
    p /= p.sum()
    return p @ [expected_gains(*group, y) for group in groups], p @ values


class Algorithm4:
    def __init__(self, draws, part_of, budget, steps, sets, alpha, noise, forgetting=1.0):
        self.draws, self.part_of, self.budget, self.delta = draws, part_of, budget, 1 / steps
        self.alpha, self.noise, self.forgetting = alpha, noise, forgetting
        self.sums = np.zeros((steps * sets, len(draws)))
        self.energy = np.zeros(steps * sets)

    def points(self):
        """y before each step, and after the last."""
        points = [np.zeros(len(self.draws))]
        for sums, energy in zip(self.sums, self.energy, strict=True):
            order = np.argsort(-(sums + self.noise(energy) * self.draws), kind="stable")
            z = np.zeros(len(order))
            for part in set(self.part_of):
                z[order[self.part_of[order] == part][: self.budget]] = 1
            points.append(points[-1] + self.delta * (1 - points[-1]) * z)
        return np.array(points)

    def update(self, groups):
        gains = np.array([softmin_gains(groups, y, self.alpha)[0] for y in self.points()[:-1]])
        self.sums = self.forgetting * self.sums + gains
        self.energy = self.forgetting**2 * self.energy + gains.max(axis=1) ** 2
