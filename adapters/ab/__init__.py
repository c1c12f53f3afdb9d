"""An A/B test on a log: its arms, its run and its text."""
