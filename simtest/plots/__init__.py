"""Each plot is a function that returns a Matplotlib Figure, which `savefig` writes as PDF, SVG or PNG.

Plots of a study take its results, and `estimator`, `quantity`, `label` and `scenario` to choose among them:
each a name or a list of names. Plots of one fit take the Fit, and `tag_map` takes the data.
"""

import lazy_loader

# Loaded on first use, so that the plots of a fit do not wait for xarray. __init__.pyi lists the names.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
