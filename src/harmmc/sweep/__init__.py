"""Scenarios in chunks through the engine, into results that merge and resume."""
