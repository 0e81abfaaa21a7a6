"""The shipped example in coarse cells, solved once for all the tests of reports."""

from functools import cache

import buscorridor as bc
from support import SHIPPED


@cache
def solved(*require, **changes):
    keys = {key.replace("__", "."): value for key, value in changes.items()}
    return bc.solve(bc.load(SHIPPED, {"model.cell_m": 1000, **keys}, require))
