"""The mathematics: a `Scenario` describes a plant, and `build_model` states it in Pyomo.

Numbers in brackets are the equations of Tshinangi, Adetunji and Yadavalli, AppliedMath 2025,
5(2), 50, doi:10.3390/appliedmath5020050.
"""

from formulations.errors import InputError
from formulations.model.build import build_model
from formulations.pickles import answer_to_former_names
from formulations.scenarios.scenario import Scenario

__all__ = ["InputError", "Scenario", "build_model"]

answer_to_former_names()
