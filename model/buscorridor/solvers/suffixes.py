"""Finding the suffixes through which a Pyomo model receives a solver's multipliers."""

from typing import Any

import pyomo.environ as pyo

MULTIPLIER_SUFFIXES = ("dual", "ipopt_zL_out", "ipopt_zU_out")


def importing_suffixes(model: Any) -> dict[str, Any]:
    """Return those of `MULTIPLIER_SUFFIXES` that the model has and that import, by name."""
    found = {name: model.component(name) for name in MULTIPLIER_SUFFIXES}
    return {
        name: suffix
        for name, suffix in found.items()
        if isinstance(suffix, pyo.Suffix) and suffix.active and suffix.import_enabled()
    }


def dual_suffix(model: Any) -> Any:
    """Return the suffix that imports the constraints' duals, or None if the model has none."""
    return importing_suffixes(model).get("dual")
