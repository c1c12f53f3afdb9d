"""Ways to bound a submodular function by a simpler one."""
