"""Filter placement and design."""
