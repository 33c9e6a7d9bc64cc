"""From bytes to lines and cells, and what a cell says: a number, a name or a role."""
