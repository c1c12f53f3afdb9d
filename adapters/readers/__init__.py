"""Files as people save them: event logs, rounds as JSON, side files, and safe output."""
