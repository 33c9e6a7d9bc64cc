"""Running the adaptive-greedy loop: surveys, bands and the error budget."""
