"""`replay`, `simulate`, `ab` and `tradeoff` as Python functions, which the commands call."""
