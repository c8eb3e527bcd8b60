"""What is measured of an estimate: short definitions, on one integrator."""
