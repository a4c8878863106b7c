"""A spinning single-crystal blade, in 20-node solid elements."""

from psam.structures.blade.model import Blade
from psam.structures.blade.solution import BladeSolution

__all__ = ["Blade", "BladeSolution"]
