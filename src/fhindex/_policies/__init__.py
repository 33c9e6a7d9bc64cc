"""What decides: the index policies, blocks and the agent."""
