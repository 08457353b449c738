"""Whether the tables of a scenario's variants make sense."""

from formulations.cycle.ledger import LEDGER
from formulations.expressions.formulas import parse
from formulations.scenarios.audit import Audit
from formulations.variants import variants_in
from formulations.variants.variant import Variant


def check_variants(audit: Audit) -> None:
    scenario = audit.scenario
    variants = variants_in(vars(scenario))
    for variant in variants:
        if scenario.dynamics != "exact":
            problem = f"variants such as {variant.table} need the exact dynamics; choose those"
            audit.report(variant.key_in(vars(scenario)), problem)
        audit.refuse_hiding(variant.table, variant.reserved)
        if variant.keys:
            _check_entries(audit, variant)
    for name in scenario.revenues if variants else ():
        if name in scenario.cycle.costs and name not in LEDGER["costs"]:
            audit.report(f"revenues.{name}", "this is one of the costs here; choose another name")
    for variant in [each for each in variants if not (audit.faults and each.keys)]:
        audit.faults += variant.faults(scenario.cycle, audit.values)


def _check_entries(audit: Audit, variant: Variant) -> None:
    given = getattr(audit.scenario, variant.table)
    for name in (name for name in given if name not in variant.keys):
        problem = f"unknown key; choose from {', '.join(variant.keys)}"
        audit.report(f"{variant.table}.{name}", problem)
    for name, key in variant.keys.items():
        dotted = f"{variant.table}.{name}"
        if name in given:
            with audit.under(dotted):
                audit.read_expression(text := str(given[name]), [*audit.input_names, *key.may_use])
                key.check(parse(text), audit.values)
        elif key.needed_for and dotted not in audit.unreadable:
            audit.report(dotted, f"missing; give {key.needed_for}")
