"""From a file to the outcomes of a trial so far."""
