"""The report's template, and the figures that results are compared with.

paper_tables.csv holds the 608 cells of Tables 4.1 to 4.4 in C. Aya Moreno, G. Geenens and S. Penev,
"Hellinger-Bhattacharyya cross-validation for shape-preserving multivariate wavelet thresholding".
Only this package's parent reads it, and only to compare.
"""
