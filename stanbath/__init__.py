"""Bathtub-hazard and other flexible lifetime distributions, fitted by Stan.

The examples in the docstrings assume ``import stanbath as sb``.
"""

import lazy_loader

# The public names are listed in __init__.pyi, where editors and type checkers see them too.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
