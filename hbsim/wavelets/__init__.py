"""Wavelet bases on ℝ^d, and functions expanded in them. Nothing here is statistical."""
