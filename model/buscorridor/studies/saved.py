"""Opening a saved result of any kind."""

from os import PathLike
from pathlib import Path

from pydantic import ValidationError

from buscorridor.errors import InputError
from buscorridor.results.result import Result
from buscorridor.scenario.checks import explain
from buscorridor.scenario.loading import read_result
from buscorridor.studies.compare import Comparison
from buscorridor.studies.evaluate import Evaluation
from buscorridor.studies.network.records import Network
from buscorridor.studies.paper.records import PaperStudy
from buscorridor.studies.sweep import Sweep
from buscorridor.studies.validate import Validation

AnyResult = Result | Evaluation | Comparison | Sweep | Network | Validation | PaperStudy
KINDS: dict[str, type[AnyResult]] = {
    "solve": Result,
    "evaluate": Evaluation,
    "compare": Comparison,
    "sweep": Sweep,
    "network": Network,
    "validate": Validation,
    "paper": PaperStudy,
}


def load_result(path: str | PathLike[str]) -> AnyResult:
    """Open a result.json, or the folder that holds one."""
    file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    document = read_result(file)
    try:
        return KINDS.get(str(document.get("kind")), Result).model_validate(document)
    except ValidationError as error:
        raise InputError(
            *(f"{file}: {key}: {problem}" for key, problem in explain(error))
        ) from None
