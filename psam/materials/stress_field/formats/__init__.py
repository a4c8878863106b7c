"""The formats of result files. Each module reads one into `Contents`."""
