"""One machine that makes one item a period: a Lagrangian bound, and a recursion over sequences that it prunes."""
