"""The benchmarks of Morelli and others: their true fluxes and exact temperatures."""
