"""Probabilistic structural analysis: how likely a part is to fail, what drives that, and how long it lasts."""

import lazy_loader

__version__ = "0.1.0"

# The public names are listed in __init__.pyi. Each is imported on first use, which keeps `import psam` quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
