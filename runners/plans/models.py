"""What passes between a user's own Pyomo model and a solve: checks before it, answers after."""

from pyomo.core import ConcreteModel, Var

from formulations import InputError
from formulations.assembly.edits import (
    broken_data,
    changed_relations,
    doubts_about,
    plants_in,
    refuse_changed_means,
    refuse_missing_parts,
)
from formulations.assembly.guide import Guide
from formulations.assembly.guiding import as_params, guide_to
from formulations.assembly.inputs import start_of
from formulations.assembly.magnitudes import trying
from formulations.assembly.model import refresh
from formulations.assembly.origin import origin_of
from runners.nlp.outcomes import NoPlan
from runners.nlp.reading import Leaves


def checked_guide(model: ConcreteModel) -> Guide:
    """Brings each plant in the model up to date with its data, once they are known to be valid."""
    if hasattr(model, "component_scaling_factor_map"):
        raise InputError(
            "this model was rescaled by core.scale_model; scaling is automatic, so solve the "
            "model that it was made from"
        )
    plants = plants_in(model)
    for plant in plants:
        refuse_missing_parts(plant)
        refuse_changed_means(plant)
    if faults := [fault for plant in plants for fault in broken_data(plant)]:
        raise NoPlan("invalid", "\n".join(map(str, faults)))
    unset = [each for each in model.component_data_objects(Var) if each.value is None]
    try:
        with trying((each, start_of(each)) for each in unset):
            typical = [refresh(plant) for plant in plants]
            return guide_to(model, as_params(typical[0])) if origin_of(model) else Guide()
    except ValueError as error:  # Pyomo's, on reading a bound that has no value
        raise NoPlan("invalid", f"{' '.join(str(error).split())} Give it a number.") from None


def audit(model: ConcreteModel, leaves: Leaves, values: list[float]) -> tuple[list[str], bool]:
    """Warnings about the model at these values, and whether the built-in dynamics hold there."""
    with trying(zip(leaves.variables, values, strict=True)):
        doubts = [doubt for plant in plants_in(model) for doubt in doubts_about(plant)]
        return doubts, not (origin_of(model) and changed_relations(model))
