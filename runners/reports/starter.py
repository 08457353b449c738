"""The commented scenario file that `epq init` writes."""

import io
import json
import tomllib
from pathlib import Path

from formulations.cycle.parameters import DEFAULTS, PARAMETERS
from formulations.errors import Fault, InputError
from formulations.variants import VARIANTS
from runners.display.files import format_of
from runners.inputs.files import DATA, FORMAT, PAPER, PARSERS, read_source

# Shown commented out, as things to try.
_IDEAS = {
    "constants": ("capacity", 300, "numbers of your own, for use in expressions"),
    "constraints": ("warehouse", "peak <= capacity", "limits on the plan"),
    "bounds": ("T", {"min": 8, "max": 48}, "on I1, I2, t1, t2 and T"),
    "decisions": (
        "k1",
        {"min": 60, "max": 200},
        "for the solver to choose; add integer = true for whole ones",
    ),
    "costs": ("carbon", "0.4*Q", "per cycle; revenues work the same way"),
    **{table: variant.example for table, variant in VARIANTS.items()},
}


def write_starter(out: Path, is_custom: bool = False) -> None:
    form = format_of(out, [suffix[1:] for suffix in PARSERS])
    text = _custom_text(form) if is_custom else _text(form)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(
            Fault("this file exists and is left alone; give another name", source=str(out))
        ) from None


def _custom_text(form: str) -> str:
    """Only TOML keeps the comments."""
    text = (DATA / "custom_starter.toml").read_text("utf-8")
    if form == "toml":
        return text
    if form == "json":
        return json.dumps(tomllib.loads(text), indent=2) + "\n"
    from ruamel.yaml import YAML

    YAML().dump(tomllib.loads(text), written := io.StringIO())
    return written.getvalue()


def _text(form: str) -> str:
    paper = read_source(PAPER).document
    values = paper["parameters"] | DEFAULTS
    top = {"format": FORMAT, "policy": ["sell", "return"], "dynamics": "exact", "setups": "always"}
    if form == "json":
        return json.dumps(top | {"units": paper["units"], "parameters": values}, indent=2) + "\n"
    is_toml = form == "toml"

    def heading(section: str) -> str:
        return f"[{section}]" if is_toml else f"{section}:"

    def entry(key: str, value: object, comment: str = "", nested: bool = True) -> str:
        text = json.dumps(value)
        if isinstance(value, dict) and is_toml:
            text = (
                "{ "
                + ", ".join(f"{side} = {json.dumps(end)}" for side, end in value.items())
                + " }"
            )
        line = f"{key} = {text}" if is_toml else f"{'  ' * nested}{key}: {text}"
        return f"{line:20} # {comment}" if comment else line

    lines = ["# A scenario for 'epq solve'. The numbers are the paper's: replace them with yours."]
    remarks = {
        "dynamics": 'or "taylor", the paper\'s approximation',
        "setups": 'or "if_used": an empty phase pays no set-up cost',
    }
    lines += [entry(key, value, remarks.get(key, ""), nested=False) for key, value in top.items()]
    lines += ["", "# Labels only: any consistent units give the same plan.", heading("units")]
    lines += [entry(key, value) for key, value in paper["units"].items()]
    lines += ["", heading("parameters")]
    for name, (meaning, unit) in PARAMETERS.items():
        lines.append(
            entry(
                name,
                values[name],
                ", ".join(filter(None, (meaning, unit.format(**paper["units"])))),
            )
        )
    for section, (key, value, comment) in _IDEAS.items():
        lines += ["", f"# {heading(section):18} # {comment}", f"# {entry(key, value)}"]
    share = entry("q", {"distribution": "uniform", "min": 0, "max": 0.2})
    lines += [
        "",
        f"## {heading('random'):17} # inputs that differ from cycle to cycle",
        f"## {share}",
    ]
    return "\n".join(lines) + "\n"
