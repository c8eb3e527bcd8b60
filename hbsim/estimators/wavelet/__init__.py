"""The wavelet estimator of √f that is tuned by Hellinger-Bhattacharyya cross-validation."""
