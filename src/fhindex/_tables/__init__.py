"""Tables of indices: layout, look-up and the ways out."""
