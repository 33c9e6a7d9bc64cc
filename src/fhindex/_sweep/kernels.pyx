"""The searches that the families build on: surveys for a table, and Newton's method for one index."""

include "survey.pxi"
include "newton.pxi"
