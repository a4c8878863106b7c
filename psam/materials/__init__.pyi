from .mfim import MFIM as MFIM
from .mfim import Factor as Factor
