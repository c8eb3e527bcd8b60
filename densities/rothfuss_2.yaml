# Rothfuss, Ferreira, Walther and Ulrich (2019), with the defaults of their package.
label: Rothfuss 2, skew normal
kind: conditional
x: {kind: scipy, law: norm, scale: 0.5}
y: skew_normal
