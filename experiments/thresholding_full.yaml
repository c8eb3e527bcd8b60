defaults:
  - thresholding
  - _self_

name: thresholding_full
title: The full battery of 54 combinations
wavelet: [sym3, sym4, db4]
published: null  # It would repeat that of `thresholding`.
