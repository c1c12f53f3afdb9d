"""The set that is best for the worst-off group (Torrico et al. 2020)."""
