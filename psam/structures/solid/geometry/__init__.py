"""The elements and the mesh of a solid."""
