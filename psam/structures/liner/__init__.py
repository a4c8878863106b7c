"""A combustor liner, as a cylindrical shell."""

from psam.structures.liner.model import Liner
from psam.structures.liner.solution import LinerSolution

__all__ = ["Liner", "LinerSolution"]
