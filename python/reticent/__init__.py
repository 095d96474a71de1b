"""Design, prove and simulate controllers that send few messages.

A problem is the path of a problem file, or a dict with the same keys. Gains act as `u = -K x`, and
the cost is the sum or integral of `x'Qx + u'Ru`.

>>> result = reticent.run({"loop": {"A": [[0, 1], [9.8, 0]], "B": [0, 1]}})
>>> result.summary["status"]
'certified'
"""

from . import _native
from ._catalogue import example, methods
from ._compare import Comparison, compare
from ._controller import Controller
from ._design import Design, verify
from ._export import Export, export
from ._native import InputError
from ._run import Result, run
from ._sweep import Sweep, sweep
from ._trace import Trace

__version__: str = _native.VERSION
__all__ = [
    "Comparison",
    "Controller",
    "Design",
    "Export",
    "InputError",
    "Result",
    "Sweep",
    "Trace",
    "compare",
    "example",
    "export",
    "methods",
    "run",
    "sweep",
    "verify",
]

# A pickle names a class by its module, and only this one is sure to stay.
for _public in (Comparison, Controller, Design, Export, Result, Sweep, Trace):
    _public.__module__ = __name__
