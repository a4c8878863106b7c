"""Materials: elasticity, degradation, fatigue, crack growth and weakest-link life."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
