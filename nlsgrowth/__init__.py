"""Fish growth curves as statsmodels models, fitted without starting values.

The public names are those in ``__init__.pyi``; every module beneath is private. Each is imported
on first use, so that the command line can answer ``--help`` without loading statsmodels.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _rebuild(description: dict[str, object]) -> object:
    """Open a saved object. Files name this function, so that the modules are free to move."""
    from nlsgrowth.model._saving import rebuild

    return rebuild(description)
