"""Arms that pay counts of events."""
