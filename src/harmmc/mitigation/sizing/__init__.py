"""Filters sized and tuned by gradients, then verified with the full solver."""
