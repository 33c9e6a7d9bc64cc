"""Arms whose state counts outcomes: Bernoulli, categorical and Poisson arms."""
