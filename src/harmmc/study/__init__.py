"""The study file, the scenario space and its sampling."""
