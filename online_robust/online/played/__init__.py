"""Learning from the played items alone."""
