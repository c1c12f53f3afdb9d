"""The data and the plots of the papers' studies."""
