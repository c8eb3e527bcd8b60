"""True densities, and the distances from an estimate to them."""
