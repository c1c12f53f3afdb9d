"""What was earned, and how far that is from the best fixed set."""
