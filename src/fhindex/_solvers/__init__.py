"""The public solvers: each checks its arguments, asks the arm, and wraps the answer."""
