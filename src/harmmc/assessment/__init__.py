"""Resonance risk, distortion, limits, loci and their causes."""
