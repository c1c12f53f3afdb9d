"""Sets that keep their value when the worst few items drop out."""
