"""The default policy and its heuristics: the hedge, the forecast, memory and search."""
