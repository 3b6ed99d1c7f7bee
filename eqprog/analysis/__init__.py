"""Questions about a model: diagnosis, sweeps, several equilibria, welfare and design."""
