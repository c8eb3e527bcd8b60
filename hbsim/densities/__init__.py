"""Where samples come from: true densities, and real data."""
