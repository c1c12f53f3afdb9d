"""A campaign as one object: in memory, on a state file, or in a service."""
