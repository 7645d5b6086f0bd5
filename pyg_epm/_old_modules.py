"""The modules that pickles of earlier releases name, and where their contents are now."""

import importlib
import sys
from types import ModuleType

_GONE = {
    "analysis": ["measurement", "names", "null", "survey", "timeline"],
    "camps": ["exposure"],
    "embedding": ["encoder"],
    "evaluation": ["protocol", "results", "trials", "tuning"],
    "graph": ["foreign"],
    "mitigation": ["camp_plan"],
    "plots": ["camps", "notebook", "plans", "training_figures"],
    "study": ["evaluation", "experiment", "timeline", "trials", "tuning"],
}
# A public name is found wherever it moves. These are the private classes that public objects hold.
_PRIVATE = {
    "Measurement": "studies.network.subject",
    "Names": "studies.network.subject",
    "NotebookFigure": "report.plots.notebook",
    "Survey": "studies.network.survey",
}


def _find(name: str) -> object:
    if name.startswith("__"):  # Tools that walk over all modules must not set off an import.
        raise AttributeError(name)
    home = f"pyg_epm.{_PRIVATE[name]}" if name in _PRIVATE else "pyg_epm"
    return getattr(importlib.import_module(home), name)


def keep_importable() -> None:
    """Let ``pickle`` find each old module. A stand-in imports nothing until it is asked for a name."""
    for folder, files in _GONE.items():
        for file in files:
            module = sys.modules[f"pyg_epm.{folder}.{file}"] = ModuleType(f"pyg_epm.{folder}.{file}")
            vars(module)["__getattr__"] = _find
