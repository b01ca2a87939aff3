"""A two-way bridge to R, over rpy2. R is started by the first call that needs it."""

from ogive.r.checking import check
from ogive.r.exporting import to_r
from ogive.r.importing import from_r
from ogive.r.report import Check
from ogive.r.session import RError

__all__ = ["Check", "RError", "check", "from_r", "to_r"]
