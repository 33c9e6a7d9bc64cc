"""Arms with normal rewards of unknown mean and spread."""
