"""`tradeoff`: what fairness costs in reach, for each budget."""
