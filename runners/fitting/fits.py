"""`fit`: a base scenario with the estimates from its records, for one plant or several products."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from formulations import InputError, Scenario
from formulations.cycle.parameters import PARAMETERS
from formulations.scenarios.overrides import Document, merge, nest, product_document, section_of
from runners.display.blocks import Block, Sheet, figure
from runners.display.terminal import as_text
from runners.fitting.laws import Estimate
from runners.fitting.plants import USUAL, PlantFit
from runners.inputs.bases import Base, source_of
from runners.inputs.cells import check_decimal_mark
from runners.inputs.files import Source
from runners.inputs.records.reading import product_key, read_records
from runners.inputs.scenarios import first_scenario, usable_cases


@dataclass(repr=False)
class Fit:
    """The estimates from some records, and the base scenario with those estimates in it."""

    _base: Source
    _plants: dict[str, PlantFit]  # by product; a single plant has no name
    _notes: Sequence[str] = ()  # on how the table as a whole was read

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """Each with its 95 % interval, which is empty if the records cannot determine it."""
        rows = [
            each._replace(name=f"products.{product}.{each.name}" if product else each.name)
            for product, plant in self._plants.items()
            for each in plant.estimates
        ]
        return pd.DataFrame(rows, columns=Estimate._fields)

    @cached_property
    def scenario(self) -> Scenario:
        return first_scenario(usable_cases(Source(merge(self._base.document, self._changes()))))

    @property
    def _time_unit(self) -> str:
        return self._base.document["units"]["time"]

    def _changes(self) -> Document:
        changes = {}
        for product, plant in self._plants.items():
            owner = ("products", product) if product else ()
            for name, value, low, _ in plant.estimates:
                if pd.notna(low):
                    section = "parameters" if name in PARAMETERS else "constants"
                    changes[*owner, section, name] = float(f"{value:.8g}")
        return nest(changes)

    def _blocks(self) -> list[Block]:
        sheet = Sheet(["Estimate", "value", "95 % from", "to"])
        for name, *numbers in self.estimates.itertuples(index=False):
            sheet.rows.append([name, *(figure(n, 4) if math.isfinite(n) else "" for n in numbers)])
        notes = [f"Rates are per {self._time_unit}, and are means over seasons and weekdays."]
        account = list(self._notes)
        for product, plant in self._plants.items():
            owner = f"{product}: " if product else ""
            account += [owner + note for note in plant.account]
            notes += [owner + note for note in plant.notes]
        if self._plants.keys() - {"", *section_of(self._base.document, "products")}:
            notes.append(
                "The products share the base's prices and costs, and have no changeover. Give each "
                "its own under [products.NAME] in the base."
            )
        return [*account, sheet, *notes]

    def __repr__(self) -> str:
        return as_text(self._blocks())


def fit(
    records: str | Path | pd.DataFrame,
    base: Base,
    estimate: str | Sequence[str] = (),
    *,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Fit:
    """Estimate A, gamma and theta, or else the named inputs of the base's laws."""
    source = source_of(base)
    if source.models:
        raise InputError("a fit needs a scenario as its base, and not a model")
    check_decimal_mark(decimal)
    listed = estimate if isinstance(estimate, str) else ",".join(estimate)
    wanted = listed.replace(",", " ").split()
    plants = {}
    table = read_records(records, sheet, decimal)
    for spelling, history in table.histories.items():
        product = _as_in_the_base(source, spelling)
        try:
            plants[product] = PlantFit(_plant(source, product), history, table.time_units, wanted)
        except InputError as error:
            where = f"product {product}" if product else ""
            raise InputError(
                *(f._replace(source=f.source or where) for f in error.faults)
            ) from None
    return Fit(source, plants, table.notes)


def _as_in_the_base(source: Source, product: str) -> str:
    """Return the base's spelling of a product's name, if the base has that product."""
    names = section_of(source.document, "products")
    if product in names:
        return product
    return next((name for name in names if product_key(name) == product_key(product)), product)


def _plant(source: Source, product: str) -> Scenario:
    """Only its laws matter, so a base need not guess the figures that are about to be fitted."""
    products = section_of(source.document, "products")
    if products and product not in products:
        problem = f"the base's products are {', '.join(products)}"
        raise InputError(f"{problem}; name one of them in the column product")
    document = product_document(source.document, product) if product else source.document
    document = merge({"parameters": dict.fromkeys(USUAL, 1e-3)}, document)
    return first_scenario(usable_cases(Source(document, source.layers)))
