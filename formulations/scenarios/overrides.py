"""The one override rule, on scenarios as plain nested dictionaries."""

from collections.abc import Mapping
from typing import Any

from formulations.cycle.parameters import PARAMETERS
from formulations.cycle.quantities import VARIABLES
from formulations.errors import Fault, InputError, nearest, suggest
from formulations.expressions.formulas import GREEK, plain_name
from formulations.scenarios.names import PLAN_NAMES
from formulations.scenarios.schema import SCENARIO_KEYS, TABLES, is_custom
from formulations.variants import VARIANTS

Document = dict[str, Any]
KeyPath = tuple[str, ...]

PLAIN_KEYS = ("name", "policy", "dynamics", "setups")
ON_THE_LINE = {"changeover": 0.0, "every": 1.0}  # a product's further keys, and their defaults
_OPEN_SECTIONS = ("constants", "constraints", "costs", "revenues", "quantities", "stocks", "flows")


def merge(parent: Mapping[str, Any], child: Mapping[str, Any]) -> Document:
    """`child` over `parent`, key by key. `none` removes an entry; a value fixes a name that
    was decided, random or fuzzy."""
    merged = _merge_tables(parent, child)
    solvers = [
        str(section_of(each, "solver").get("name", "ipopt")).lower() for each in (parent, merged)
    ]
    if solvers[0] != solvers[1] and section_of(parent, "solver").get("options"):
        inherited = {key: value for key, value in parent["solver"].items() if key != "options"}
        merged = _merge_tables({**parent, "solver": inherited}, child)  # they were another solver's
    for section in ("decisions", "random"):
        if chosen := section_of(merged, section):
            fixed = {*_given_values(child)} - section_of(child, section).keys()
            merged[section] = {name: own for name, own in chosen.items() if name not in fixed}
    if numbers := section_of(section_of(merged, "fuzzy"), "numbers"):
        fixed = {*_given_values(child)} - section_of(section_of(child, "fuzzy"), "numbers").keys()
        kept = {name: own for name, own in numbers.items() if name not in fixed}
        merged["fuzzy"] = {**merged["fuzzy"], "numbers": kept}
    return merged


def _given_values(document: Mapping[str, Any]) -> list[str]:
    sections = (section_of(document, section) for section in ("parameters", "constants"))
    return [name for entries in sections for name, value in entries.items() if not is_none(value)]


def _is_another_distribution(parent: Mapping[str, Any], child: Mapping[str, Any]) -> bool:
    if "distribution" in child:
        return str(child["distribution"]).lower() != str(parent.get("distribution")).lower()
    return "values" in child and "distribution" in parent


def override(document: Mapping[str, Any], changes: Mapping[str, Any]) -> Document:
    """`document` with each dotted key of `changes` set."""
    values: dict[KeyPath, Any] = {}
    faults: list[Fault] = []
    for key, value in changes.items():
        try:
            values[key_path(str(key), document)] = "none" if value is None else value
        except InputError as error:
            faults += error.faults
    if faults := faults + idle_removals(document, nest(values)):
        raise InputError(*faults)
    return merge(document, nest(values))


def idle_removals(parent: Mapping[str, Any], child: Mapping[str, Any]) -> list[Fault]:
    """Entries that remove nothing, and look like a misspelling or a forgotten value."""
    faults = []
    for section in (*_OPEN_SECTIONS, "phases"):
        entries = section_of(parent, section)
        for name, value in section_of(child, section).items():
            if name in entries or not is_none(value):
                continue
            if meant := nearest(str(name), map(str, entries), cutoff=0.8):
                problem = f"there is no such entry to remove; did you mean '{meant}'?"
                faults.append(Fault(problem, f"{section}.{name}"))
            elif value is None:
                faults.append(Fault("this has no value; give one", f"{section}.{name}"))
    return faults


def nest(values: Mapping[KeyPath, Any]) -> Document:
    document: Document = {}
    for path, value in values.items():
        table = document
        for key in path[:-1]:
            if not isinstance(table.get(key), dict):
                table[key] = {}
            table = table[key]
        table[path[-1]] = dict(value) if isinstance(value, dict) else value
    return document


def key_path(key: str, document: Mapping[str, Any]) -> KeyPath:
    """Where a dotted key or a bare name stands in a scenario."""
    key = key.strip()
    if section_of(document, "parties"):
        return _path_among_parties(key, document)
    if is_custom(document):
        return _custom_path(key, document)
    key = GREEK.get(key, key)
    if key in PARAMETERS:
        return ("parameters", key)
    if key in own_names(document):
        return ("constants", key)
    if key.startswith("products.") and section_of(document, "products"):
        return _product_path(key, document)
    path = tuple(key.split(".", 2))
    if path == ("solver",):
        return ("solver", "name")
    if _is_known(path):
        return path
    if key in PLAN_NAMES:
        problem = f"this is a result, not an input; to hold it, add a constraint such as {key} == 5"
        raise InputError(Fault(problem, key))
    remedy = f"a new number of your own is constants.{key}" if key.isidentifier() else ""
    remedy = suggest(key, known_keys(document), remedy or "use a dotted key such as bounds.T.max")
    raise InputError(Fault(f"unknown key; {remedy}", key))


def _custom_path(key: str, document: Mapping[str, Any]) -> KeyPath:
    """A custom model has no built-in names, so `theta` and `Q` are the user's own."""
    own = {plain_name(str(n)): n for n in (*own_names(document), *_uncertain_names(document))}
    if plain_name(key) in own:
        return ("constants", own[plain_name(key)])
    path = tuple(key.split(".", 3 if key.startswith("phases.") else 2))
    if path == ("solver",):
        return ("solver", "name")
    if _is_known(path):
        return path
    for section in ("quantities", "flows", "stocks", "costs", "revenues"):
        if key in section_of(document, section):
            raise InputError(
                Fault(f"this is not a constant; to change it, write {section}.{key}", key)
            )
    remedy = f"a new number of your own is constants.{key}" if key.isidentifier() else ""
    remedy = suggest(key, known_keys(document), remedy or "use a dotted key such as costs.setup")
    raise InputError(Fault(f"unknown key; {remedy}", key))


def _path_among_parties(key: str, document: Mapping[str, Any]) -> KeyPath:
    """A party's key may be written with or without `parties.` before its name."""
    parties = section_of(document, "parties")
    name, _, own = key.removeprefix("parties.").partition(".")
    if key.startswith("parties.") or (own and name in parties and name not in SCENARIO_KEYS):
        if name not in parties:
            raise InputError(Fault(f"there is no such party; {suggest(name, parties)}", key))
        try:
            within = key_path(own, party_document(document, name)) if own else ()
        except InputError as error:
            raise InputError(*(fault._replace(key=key) for fault in error.faults)) from None
        return ("parties", name, *within)
    common = {section: entry for section, entry in document.items() if section != "parties"}
    try:
        return key_path(key, common) if has_a_plant(document) else _custom_path(key, common)
    except InputError:
        owners = (each for each in parties if key in own_names(section_of(parties, each)))
        if owner := next(owners, None):
            problem = f"this is one party's own name; write {owner}.{key}"
            raise InputError(Fault(problem, key)) from None
        raise


def party_document(document: Mapping[str, Any], name: str) -> Document:
    """Returns the rest of the document, with a party's own keys merged in."""
    common = {key: value for key, value in document.items() if key not in ("parties", "game")}
    own = section_of(section_of(document, "parties"), name)
    if is_custom(merge(common, own)):  # what only the plants among the parties can mean
        common = {key: value for key, value in common.items() if key not in PLAIN_KEYS}
    return merge(common, own) | {"name": name}


def has_a_plant(document: Mapping[str, Any]) -> bool:
    """Tells whether the document, or one of its parties, is the paper's plant."""
    parties = [party_document(document, name) for name in section_of(document, "parties")]
    return not all(map(is_custom, parties or [dict(document)]))


def _product_path(key: str, document: Mapping[str, Any]) -> KeyPath:
    products, rest = section_of(document, "products"), key.removeprefix("products.")
    names = [name for name in map(str, products) if f"{rest}.".startswith(f"{name}.")]
    if not names:
        remedy = suggest(rest.partition(".")[0], map(str, products))
        raise InputError(Fault(f"there is no such product; {remedy}", key))
    name = max(names, key=len)
    if (own := rest[len(name) + 1 :]) in ("", *ON_THE_LINE):
        return ("products", name, *filter(None, [own]))
    try:
        return ("products", name, *key_path(own, product_document(document, name)))
    except InputError as error:
        raise InputError(*(fault._replace(key=key) for fault in error.faults)) from None


def product_document(document: Mapping[str, Any], name: str) -> Document:
    """The rest of the document, with a product's own keys. Those for the line become constants."""
    own = dict(section_of(section_of(document, "products"), name))
    on_the_line = {key: own.pop(key) for key in ON_THE_LINE if key in own}
    own["constants"] = {**section_of(own, "constants"), **on_the_line}
    common = {key: value for key, value in document.items() if key not in ("products", "line")}
    common["constants"] = {**ON_THE_LINE, **section_of(common, "constants")}
    return merge(common, own) | {"name": name}


def short_key(path: KeyPath) -> str:
    """As a user would write it."""
    at = 2 if path[0] in ("products", "parties") else 0
    is_implied = len(path) > at + 1 and path[at] in ("parameters", "constants")
    return ".".join(path[:at] + path[at + is_implied :])


def own_names(document: Mapping[str, Any]) -> list[str]:
    return [*section_of(document, "constants"), *section_of(document, "decisions")]


def _uncertain_names(document: Mapping[str, Any]) -> list[str]:
    return [*section_of(document, "random"), *section_of(section_of(document, "fuzzy"), "numbers")]


def _keys_of_random_inputs(document: Mapping[str, Any]) -> list[str]:
    names, keys = section_of(document, "random"), TABLES["random"].model_fields
    return [f"random.{name}.{key}" for name in names for key in keys]


def known_keys(document: Mapping[str, Any]) -> list[str]:
    keys = _known_custom_keys(document) if is_custom(document) else _known_plant_keys(document)
    if "horizon" in document:
        keys += [f"horizon.{key}" for key in (*TABLES["horizon"].model_fields, "cycles.max")]
    for name in section_of(document, "parties"):
        own = known_keys(party_document(document, name))
        keys += ["game", *(f"parties.{name}.{key}" for key in own)]
    return keys


def _known_plant_keys(document: Mapping[str, Any]) -> list[str]:
    ranges = [f"bounds.{name}" for name in VARIABLES]
    ranges += [f"decisions.{name}" for name in (*PARAMETERS, *section_of(document, "decisions"))]
    return [
        *PARAMETERS,
        *own_names(document),
        *PLAIN_KEYS,
        *(f"{name}.{side}" for name in ranges for side in ("min", "max")),
        *(f"{name}.integer" for name in ranges if name.startswith("decisions")),
        *(f"{name}.{key}" for name in ("units", "solver") for key in TABLES[name].model_fields),
        *_keys_of_random_inputs(document),
        *(f"{name}.{key}" for name, variant in VARIANTS.items() for key in variant.keys),
        *(f"{name}.{key}" for name in _OPEN_SECTIONS for key in section_of(document, name)),
        *(
            f"products.{name}.{key}"
            for name in section_of(document, "products")
            for key in (*PARAMETERS, *ON_THE_LINE)
        ),
    ]


def _known_custom_keys(document: Mapping[str, Any]) -> list[str]:
    keys = [*own_names(document), "name", "per"]
    if uncertain := _uncertain_names(document):
        keys += [*uncertain, *_keys_of_random_inputs(document), "average", "fuzzy.method"]
        keys += [f"fuzzy.numbers.{n}" for n in uncertain if n not in section_of(document, "random")]
    keys += [f"{name}.{key}" for name in ("units", "solver") for key in TABLES[name].model_fields]
    keys += [f"{name}.{key}" for name in _OPEN_SECTIONS for key in section_of(document, name)]
    for name in section_of(document, "decisions"):
        keys += [f"decisions.{name}.{side}" for side in TABLES["decisions"].model_fields]
    for name in section_of(document, "phases"):
        keys.append(f"phases.{name}.until")
        for stock in section_of(document, "stocks"):
            keys += [f"phases.{name}.slopes.{stock}", f"phases.{name}.jumps.{stock}"]
    return keys


def is_none(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.strip().lower() == "none")


def _is_known(path: KeyPath) -> bool:
    match path:
        case (key,):
            return key in SCENARIO_KEYS
        case ("parameters", name):
            return name in PARAMETERS
        case ("bounds" | "decisions" as section, name, *side):
            if section == "bounds":
                return name in VARIABLES and side in ([], ["min"], ["max"])
            return bool(name) and side in ([], ["min"], ["max"], ["integer"])
        case ("phases", _) | ("phases", _, "slopes" | "jumps", _):
            return True
        case ("phases", _, key):
            return key in TABLES["phases"].model_fields
        case ("random", name, *key):
            return bool(name) and {*key} <= TABLES["random"].model_fields.keys()
        case ("solver", "options", _) | ("line", "constraints", _):
            return True
        case ("horizon", "cycles", "min" | "max") | ("fuzzy", "method") | ("fuzzy", "numbers", _):
            return True
        case ("units" | "solver" | "horizon" as section, key):
            return key in TABLES[section].model_fields
        case (section, key) if section in VARIANTS:
            return key in VARIANTS[section].keys
        case (section, name):
            return section in _OPEN_SECTIONS and bool(name)
    return False


def section_of(document: Mapping[str, Any], section: str) -> Mapping[str, Any]:
    table = document.get(section)
    return table if isinstance(table, dict) else {}


def _merge_tables(
    parent: Mapping[str, Any], child: Mapping[str, Any], path: KeyPath = ()
) -> Document:
    merged = dict(parent)
    for key, value in child.items():
        if isinstance(value, dict) and path in (("products",), ("parties",)):
            merged[key] = _merge_products(section_of(parent, key), value)
        elif isinstance(value, dict) and len(path) < (3 if path[:1] == ("phases",) else 2):
            inherited = section_of(parent, key)
            if path == ("random",) and _is_another_distribution(inherited, value):
                inherited = {}
            merged[key] = _merge_tables(inherited, value, (*path, key))
        # For IPOPT, "none" is an ordinary value of an option.
        elif is_none(value) and (path != ("solver", "options") or key in parent or value is None):
            merged.pop(key, None)
        else:
            merged[key] = value
    return merged


def _merge_products(parent: Mapping[str, Any], child: Mapping[str, Any]) -> Document:
    """A `none` stays, since it may be meant for what the product inherits."""
    merged = _laid_over(parent, child)
    fixed = {*_given_values(child), *ON_THE_LINE.keys() & child.keys()}
    for name in (
        fixed & section_of(parent, "decisions").keys() - section_of(child, "decisions").keys()
    ):
        merged["decisions"] = {key: own for key, own in merged["decisions"].items() if key != name}
    return merged


def _laid_over(parent: Mapping[str, Any], child: Mapping[str, Any]) -> Document:
    return {**parent} | {
        key: _laid_over(section_of(parent, key), value) if isinstance(value, dict) else value
        for key, value in child.items()
    }
