"""Covariances, tests, intervals and effects, written once against `model.Model`."""
