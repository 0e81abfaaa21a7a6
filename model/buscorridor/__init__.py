"""Stops, headways, driving style and vehicle choice for a bus route.

The names in `__all__` are the public API. The modules beneath are not, and may change.
Each is imported on first use, so that `import buscorridor` stays quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from buscorridor.errors import BusCorridorError as BusCorridorError
    from buscorridor.errors import InfeasibleError as InfeasibleError
    from buscorridor.errors import InputError as InputError
    from buscorridor.errors import SolverError as SolverError
    from buscorridor.importing import import_routes as import_routes
    from buscorridor.job import closed_form as closed_form
    from buscorridor.job import optimise as optimise
    from buscorridor.job import solve as solve
    from buscorridor.optimiser.editable import add_cost as add_cost
    from buscorridor.optimiser.editable import build_model as build_model
    from buscorridor.reports.publishing import figures as figures
    from buscorridor.reports.publishing import save as save
    from buscorridor.results.design import Design as Design
    from buscorridor.results.result import Result as Result
    from buscorridor.scenario.loading import change as change
    from buscorridor.scenario.loading import load as load
    from buscorridor.scenario.records import Scenario as Scenario
    from buscorridor.solvers.choice import Solver as Solver
    from buscorridor.solvers.embedded import register_solvers as register_solvers
    from buscorridor.studies.compare import Comparison as Comparison
    from buscorridor.studies.compare import compare as compare
    from buscorridor.studies.evaluate import Evaluation as Evaluation
    from buscorridor.studies.evaluate import evaluate as evaluate
    from buscorridor.studies.network.records import Network as Network
    from buscorridor.studies.network.study import network as network
    from buscorridor.studies.paper.records import PaperStudy as PaperStudy
    from buscorridor.studies.paper.study import paper as paper
    from buscorridor.studies.saved import load_result as load_result
    from buscorridor.studies.sweep import Sweep as Sweep
    from buscorridor.studies.sweep import sweep as sweep
    from buscorridor.studies.validate import Validation as Validation
    from buscorridor.studies.validate import validate as validate

_MODULES = {
    "importing": ["import_routes"],
    "results.design": ["Design"],
    "optimiser.editable": ["add_cost", "build_model"],
    "errors": ["BusCorridorError", "InfeasibleError", "InputError", "SolverError"],
    "job": ["closed_form", "optimise", "solve"],
    "reports.publishing": ["figures", "save"],
    "results.result": ["Result"],
    "scenario.loading": ["change", "load"],
    "scenario.records": ["Scenario"],
    "solvers.choice": ["Solver"],
    "solvers.embedded": ["register_solvers"],
    "studies.compare": ["Comparison", "compare"],
    "studies.evaluate": ["Evaluation", "evaluate"],
    "studies.network.study": ["network"],
    "studies.network.records": ["Network"],
    "studies.paper.records": ["PaperStudy"],
    "studies.paper.study": ["paper"],
    "studies.saved": ["load_result"],
    "studies.sweep": ["Sweep", "sweep"],
    "studies.validate": ["Validation", "validate"],
}
__all__ = sorted(name for names in _MODULES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
