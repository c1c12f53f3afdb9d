"""The smallest set that holds every group to its threshold despite drop-outs."""
