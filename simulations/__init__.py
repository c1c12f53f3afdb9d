"""Scenarios, regret experiments, A/B tests and the papers' studies."""
