"""What decides: the index policies, blocks and the agent."""

from fhindex._pickles import keep_old_home

keep_old_home(f"{__name__}.simulation", "Simulation")
keep_old_home(f"{__name__}.assessment", "Assessment")
