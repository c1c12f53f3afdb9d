"""OnlineSoftMin, Algorithm 4 of Torrico et al. (2020).

`policy` has its options, and `learners` plays a round at one or several rates of forgetting, among
which `hedge` chooses. `leaders` has the Follow-the-Perturbed-Leader instances, `gradients` the
soft-min's gains ΔH that they learn from, and `rounding` the way from their point to a set.
"""
