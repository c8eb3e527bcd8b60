# Parameters from the study scripts of Aya Moreno, Geenens and Penev (pywde-run).
label: Pyramids mix
kind: pyramids
support: [[0, 1], [0, 1]]
components:
  - {weight: 1, base: [[0.125, 0.75], [0.625, 0.75]], apex: [0.25, 0.6875]}
  - {weight: 1, base: [[0.5, 0.625], [0.125, 0.875]], apex: [0.5625, 0.25]}
