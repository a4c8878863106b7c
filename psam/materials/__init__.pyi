from .elastic import Cubic as Cubic
from .elastic import Isotropic as Isotropic
from .elastic import Orthotropic as Orthotropic
from .field import StressField as StressField
from .mfim import MFIM as MFIM
from .mfim import Factor as Factor
