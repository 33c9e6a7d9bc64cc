"""The compiled code of a simulation."""

include "players.pxi"
include "block_player.pxi"
include "delay.pxi"
include "loop.pxi"
