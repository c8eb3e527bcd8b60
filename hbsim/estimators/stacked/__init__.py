"""A mixture of mixtures, with weights by cross-validation."""
