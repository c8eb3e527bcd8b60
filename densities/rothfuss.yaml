label: Rothfuss, Ferreira, Walther and Ulrich's conditional laws
suite: [rothfuss_1, rothfuss_2, rothfuss_3]
