"""The compiled code of a Student arm."""

include "walk.pxi"
include "play.pxi"
