"""Density estimators. They see a sample, and never the density behind it."""
