"""Schwarz and multigrid preconditioners for SciPy's sparse matrices.

>>> import numpy, scipy.sparse, unke
>>> A = scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (1000, 1000))
>>> x, report = unke.solve(A, numpy.ones(1000))
>>> report.converged, round(x[0])
(True, 500)
"""

from ._native import __version__
from ._report import Plan, Report
from ._solver import ConvergenceWarning, Schwarz, solve

__all__ = ["ConvergenceWarning", "Plan", "Report", "Schwarz", "__version__", "solve"]
