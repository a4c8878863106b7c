"""Deterministic models of parts: beams, a disk, a liner, a blade and any solid mesh."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
