"""The machine: its limits, threads, files and terminal."""
