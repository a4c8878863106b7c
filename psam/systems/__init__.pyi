from .paths import failure_paths as failure_paths
