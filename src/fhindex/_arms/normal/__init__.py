"""Arms with normal rewards, whose index is a mean plus a bonus: Gaussian and Student arms."""
