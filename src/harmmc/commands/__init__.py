"""One function per command: compute, save, report."""
