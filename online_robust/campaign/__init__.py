"""A campaign with no I/O: `commands` change its `state`, which gives `records`."""
