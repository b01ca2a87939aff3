"""Measures of how a model fits, and of how two fits differ."""
