"""The analyses of `psam.methods`."""

from psam.methods.analyses import ANALYSES
from psam.study.registry import offer

offer(*ANALYSES, rehearse=True)
