"""The average of many shrunk wavelet estimates of √f."""
