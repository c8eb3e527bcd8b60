"""Running users' R scripts: methods, truths and metrics."""
