"""OnlineSoftMin, Algorithm 4 of Torrico et al. (2020).

`policy` is the algorithm. `leaders` has its Follow-the-Perturbed-Leader instances, `gradients` the
soft-min's gains ΔH that they learn from, and `rounding` the way from their point to a set.
"""
