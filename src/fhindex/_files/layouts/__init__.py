"""The ways in which text lays out a chain and its rewards, and telling them apart."""
