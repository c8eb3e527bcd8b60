"""What every layer may use: errors, array types, limits, and the contracts with other code."""
