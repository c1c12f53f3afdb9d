"""Pick a few items each round so that the worst-off group does best.

The names in `__init__.pyi` are the public interface; every module below is private. They load on
first use, so that the command line starts without NumPy or Numba.
"""

import lazy_loader

from online_robust.release import VERSION

__version__ = VERSION
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
