# Rothfuss, Ferreira, Walther and Ulrich (2019), with the defaults of their package.
label: Rothfuss 3, jump
kind: conditional
series_from: 0.1
y: jump
