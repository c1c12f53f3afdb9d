"""From a table of events to rounds: roles, conditions, times, groups and links."""
