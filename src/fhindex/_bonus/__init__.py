"""What arms share whose index is a mean plus a scaled bonus, which depends only on pulls and plays left."""
