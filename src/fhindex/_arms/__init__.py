"""What a family of arms supplies, the requests that it answers, and the three kinds of arm."""
