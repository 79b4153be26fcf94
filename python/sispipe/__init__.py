"""Runs sispipe's pipelines, and reads their results as pyarrow tables and figures.

>>> result = sispipe.run("pipelines/fig3.yaml", profile="quick")
>>> result["exact"].to_pandas()
"""

from importlib import metadata as _metadata

from ._errors import Error, RunWarning
from ._figure import Figure
from ._load import load
from ._result import Result
from ._run import run

__all__ = ["Error", "Figure", "Result", "RunWarning", "load", "run"]
__version__ = _metadata.version("sispipe")
