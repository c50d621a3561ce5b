"""catprice: catastrophe bonds and derivatives priced by utility indifference."""

__version__ = "1.0.0"

ENGINE_VERSION = "1"
"""Part of every job id. Raise it whenever a result changes, so that the cache turns over."""
