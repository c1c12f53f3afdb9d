"""The experiments of the papers, as computations on data that is already loaded."""
