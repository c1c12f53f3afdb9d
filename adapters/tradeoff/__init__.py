"""The table, the words and the plot of a trade-off between fairness and reach."""
