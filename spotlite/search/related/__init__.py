"""Transfer learning: what the studies of other tasks say about this one."""
