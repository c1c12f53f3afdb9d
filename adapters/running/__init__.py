"""`replay`, `simulate` and `ab` as Python functions, which the commands of those names call."""
