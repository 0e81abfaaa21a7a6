"""The kinds of result that can be saved, and opening a saved one."""

from os import PathLike
from pathlib import Path

from pydantic import ValidationError

from buscorridor import caveats
from buscorridor.costing.today import corridor_of
from buscorridor.errors import InputError
from buscorridor.results.design import Design
from buscorridor.results.result import EditedResult, Result, SavedDesign
from buscorridor.scenario.checks import explain
from buscorridor.scenario.loading import read_result
from buscorridor.studies.compare import Comparison
from buscorridor.studies.evaluate import Evaluation
from buscorridor.studies.network.records import Network
from buscorridor.studies.paper.records import PaperStudy
from buscorridor.studies.sweep import Sweep
from buscorridor.studies.validate import Validation

AnyResult = (
    Result | SavedDesign | Evaluation | Comparison | Sweep | Network | Validation | PaperStudy
)
KINDS: dict[str, type[AnyResult]] = {
    "solve": Result,
    "edited": EditedResult,
    "design": SavedDesign,
    "evaluate": Evaluation,
    "compare": Comparison,
    "sweep": Sweep,
    "network": Network,
    "validate": Validation,
    "paper": PaperStudy,
}


def as_record(result: AnyResult | Design) -> AnyResult:
    """Return a result as it is, and a design in the record that adds its scenario and caveats."""
    if isinstance(result, AnyResult):
        return result
    if not isinstance(result, Design) or result.scenario is None:
        hint = " Pass the whole result that holds it." if isinstance(result, Design) else ""
        raise TypeError(
            "Expected what solve(), optimise(), closed_form() or a study returns, not a "
            f"{type(result).__name__}.{hint}"
        )
    scenario = result.scenario
    warnings = *result.warnings, *caveats.input_warnings(corridor_of(scenario))
    return SavedDesign(
        name=scenario.name,
        vehicle=scenario.vehicle,
        currency=scenario.currency,
        programme=result,
        warnings=tuple(dict.fromkeys(warnings)),
        assumptions=caveats.assumptions(scenario),
        scenario=scenario,
    )


def load_result(path: str | PathLike[str]) -> AnyResult | Design:
    """Open a result that `save` or `--out` wrote.

    Args:
        path: A result.json, or the folder that holds one.

    Returns:
        The same kind of object that was saved, such as a `Result` or a `Design`.

    Raises:
        InputError: If the file cannot be read, is no result, or has a later format.

    Example:
        >>> load_result("out").plan.stop_km
    """
    file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    document = read_result(file)
    try:
        record = KINDS.get(str(document.get("kind")), Result).model_validate(document)
    except ValidationError as error:
        raise InputError(
            *(f"{file}: {key}: {problem}" for key, problem in explain(error))
        ) from None
    if isinstance(record, SavedDesign):
        return record.programme.with_scenario(record.scenario)
    return record
