"""Management strategy evaluation for fisheries, with the assessment in the loop.

The public names are listed in `__init__.pyi`. Every submodule is internal.
"""

import lazy_loader

# Each name is loaded on first use, so that `mse --help` need not wait for Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
