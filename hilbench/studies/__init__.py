"""Monte Carlo sweeps and the published claims that they check."""
