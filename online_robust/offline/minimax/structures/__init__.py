"""What a set must contain: enough items, or a tree, matching, cut, path or cover of a graph."""
