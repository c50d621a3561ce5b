"""The dashboard: a page of plain ES modules that builds itself from the OpenAPI document."""

from importlib.util import find_spec
from pathlib import Path

PAGE = Path(__file__).resolve().parent / "page"


def plotly_folder() -> Path:
    """Where the `plotly` package keeps plotly.min.js. Finding it does not import the package."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("The dashboard's plots need the package plotly; install it.")
    return Path(spec.origin).parent / "package_data"
