"""`ab`: an A/B test on a log."""
