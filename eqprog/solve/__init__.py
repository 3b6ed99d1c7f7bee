"""One solve: its options, the choice of route, the solution, and why it failed."""
