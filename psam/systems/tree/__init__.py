"""The fault tree: its nodes, its graph, its evaluation and its results."""
