"""Batched sparse solvers in JAX, on plain arrays."""
