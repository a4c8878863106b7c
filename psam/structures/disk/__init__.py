"""A contoured, spinning disk, as an axisymmetric solid."""

from psam.structures.disk.model import Disk
from psam.structures.disk.ring import Ring
from psam.structures.disk.solution import DiskSolution

__all__ = ["Disk", "DiskSolution", "Ring"]
