"""The life of an assembly, from the lives of its parts."""
