"""Graphs, the cascades that spread through them, and samples of those cascades."""
