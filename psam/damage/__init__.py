"""Damage tolerance: load spectra, crack growth, detection, and the risk of fracture with inspection."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
