"""What estimators share. Built-in estimators use nothing of simtest but its public names and these."""

import lazy_loader

# __init__.pyi lists the names.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
