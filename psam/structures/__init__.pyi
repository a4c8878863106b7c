from .beams import Cantilever as Cantilever
from .beams import SimplySupported as SimplySupported
from .blade import Blade as Blade
