"""Users' own arms, which are explored and then solved as chains."""
