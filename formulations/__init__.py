"""The mathematics: a `Scenario` describes a plant, and `build_model` states it in Pyomo.

Numbers in brackets are the equations of Tshinangi, Adetunji and Yadavalli, AppliedMath 2025,
5(2), 50, doi:10.3390/appliedmath5020050.
"""

import sys

from formulations.assembly.model import build_model
from formulations.errors import InputError
from formulations.scenarios.scenario import Scenario

__all__ = ["InputError", "Scenario", "build_model"]

# A pickle names the module of each class in it, and those from format 1 have no folder in the name.
for _module in (
    "scenarios.scenario",
    "scenarios.schema",
    "cycle.decay",
    "assembly.model",
    "assembly.origin",
):
    sys.modules[f"{__name__}.{_module.partition('.')[2]}"] = sys.modules[f"{__name__}.{_module}"]
