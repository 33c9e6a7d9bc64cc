"""The checks on a MarkovArm's arguments."""
