"""Where a density lives: space, the circle, the sphere, the torus, the cube, or a line for each x.

A domain says which points are the same, how an estimate is integrated over it, what makes no sense
on it, and how it is pictured. `space.py` has the base classes, and each other module one domain.
"""
