# Rothfuss, Ferreira, Walther and Ulrich (2019), with the defaults of their package.
label: Rothfuss 1, econ
kind: conditional
x: {kind: scipy, law: halfnorm}
y: econ
