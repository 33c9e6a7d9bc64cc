"""Arms: validated models, and how each unfolds into arrays for the solvers."""
