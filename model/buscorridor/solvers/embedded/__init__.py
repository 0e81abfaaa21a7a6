"""The IPOPT and the Bonmin inside the casadi wheel, as solvers of Pyomo models.

`term_blocks` sorts a model's terms by shape, and `derivatives` makes CasADi functions of the
blocks. `translation` adds the model's bounds and values, which `ipopt` and `bonmin` hand to their
solvers. `outcome` carries the answer back to the model, and `plug_in` gives both solvers Pyomo's
usual interface.
"""

import importlib


def register_solvers() -> None:
    """Make the solvers in the casadi wheel available to Pyomo's `SolverFactory`.

    "embedded_ipopt" solves continuous nonlinear models, and "embedded_bonmin" also takes integer
    variables. `build_model` registers both, so this is needed only for a model of your own.
    Calling it again does nothing.

    Example:
        >>> bc.register_solvers()
        >>> results = pyo.SolverFactory("embedded_ipopt").solve(model, tee=True)
    """
    importlib.import_module(f"{__name__}.plug_in")
