"""The compiled code of a simulation."""

include "delay.pxi"
include "block_draws.pxi"
include "loop.pxi"
