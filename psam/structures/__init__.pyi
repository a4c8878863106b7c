from .beams import Cantilever as Cantilever
from .beams import SimplySupported as SimplySupported
from .blade import Blade as Blade
from .disk import Disk as Disk
from .disk import Ring as Ring
from .liner import Liner as Liner
