"""Tables of indices: their layout, look-up, and the ways to write one."""
