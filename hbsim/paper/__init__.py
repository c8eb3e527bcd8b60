"""All that is particular to the paper of Aya Moreno, Geenens and Penev, as hooks of a plugin."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "layouts": ["tables"],
        "oracle": ["probe"],
        "page": ["answers", "first_studies", "sections"],
        "pictures": ["figures"],
    },
)
