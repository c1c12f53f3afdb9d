"""From cells to rounds: the roles of columns, times, groups and models."""
