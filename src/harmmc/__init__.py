"""harmmc: a Monte Carlo explorer of harmonic resonance in power grids."""
