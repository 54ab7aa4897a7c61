"""Test tuna tagging estimators by simulation."""

import lazy_loader

# Loaded on first use, so that the command line starts without JAX, dask or pandas. __init__.pyi lists the names.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
