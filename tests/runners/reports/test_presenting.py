"""Results for people: printed tables, LaTeX and workbooks."""

import errno
import os
import re
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import openpyxl
import pytest

from formulations import InputError
from runners import solve
from runners.display.blocks import duration, figure
from runners.display.files import refuse_unwritable
from runners.reports.decision import decision
from tests.helpers import EXAMPLES
from tests.references import variant

AWKWARD = r"[50% & $5_a {x} #1 ~^ \input{y} <é> θ 乳 ą --]"


@pytest.mark.parametrize(
    ("value", "text"),
    [(2242.70685, "2242.71"), (12345.678, "12,345.7"), (-7654321.9, "-7,654,322"),
     (20000, "20,000"), (999999.7, "1,000,000"), (1.5e-7, "1.5e-07")],
)  # fmt: skip
def test_long_numbers_are_grouped(value, text):
    assert figure(value) == text


def test_units_read_well():
    assert [duration(3.9, "day"), duration(1.0, "day"), duration(2.0, "h")] == [
        "3.9 days",
        "1 day",
        "2 h",
    ]
    assert "every 44.73 days." in " ".join(decision([solve(variant(units={"time": "day"}))]))


def test_decimal_points_line_up(epq):
    lines = epq("solve", "--policy", "sell", "--dynamics", "exact").out.splitlines()
    rows = [line for line in lines if re.match(r"(TP|y |t1|I2) ", line)]
    assert (len(rows), len({line.index(".") for line in rows})) == (4, 1)


def test_notes_follow_the_tables_and_a_report_leads_with_those_that_matter(epq, paper):
    text = epq("solve", "--dynamics", "exact").out
    assert text.index("Best policy") < text.index("Optimality check") < text.index("if_used")
    assert "purchasing" in " ".join(decision([solve(paper.override({"costs.purchasng": "y"}))]))


def test_a_latex_table_keeps_the_users_text(epq, tmp_path):
    (tmp_path / "t.csv").write_text(f'name,q\n"{AWKWARD}",0.1\nother,0.2\n', "utf-8")
    assert epq("batch", "t.csv", "--base", "paper", "--out", "t.tex").code == 0
    latex = (tmp_path / "t.tex").read_text("utf-8")
    assert r"{[}50\% \& \$5\_a \{x\} \#1" in latex
    assert (r"\input" in latex, r"\toprule" in latex, "2242.71" in latex) == (False, True, True)


@pytest.mark.needs("pdflatex", program=True)
def test_latex_compiles(epq, tmp_path):
    commands = [
        ("solve", EXAMPLES / "store_for_every_lot.toml", "--set", f"units.currency={AWKWARD}"),
        ("sensitivity", "--dynamics", "exact", "--policy", "sell"),
        ("breakeven", "--dynamics", "exact", "--vary", "refund=0:20"),
    ]
    tables = "".join(epq(*command, "--format", "latex").out for command in commands)
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "tables.tex").write_text(f"{start}\n{tables}\\end{{document}}", "utf-8")
    names = ["impatient_customers", "fading_display", "random_slowdown", "pallets_and_days"]
    for name in names:
        epq("export", EXAMPLES / f"{name}.toml", "--out", f"{name}.tex")
    greek = "constants.α=1", "constants.Δ_max=2", "costs.зона=(α - Δ_max)^2"
    epq(
        "export",
        *(f"--set={each}" for each in greek),
        "--set=laws.demand=A+sin(pi*t/99)",
        "--out=greek.tex",
    )
    names.append("greek")
    assert tables.count(r"\begin{tabular}") >= 7
    for name in ("tables", *names):
        run = subprocess.run(
            [shutil.which("pdflatex"), "-halt-on-error", name], capture_output=True, input=b""
        )
        assert run.returncode == 0, run.stdout[-800:]


def test_a_workbook_is_ready_to_read(epq, tmp_path):
    call = "sweep", "--dynamics", "exact", "--vary", "theta=0.04,0.05"
    assert epq(*call, "--out", "r.xlsx", "--plot", "r.png").code == 0
    results, plan = openpyxl.load_workbook(tmp_path / "r.xlsx")
    header = [cell.value for cell in results[1]]
    assert ",".join(header) == epq(*call, "--format", "csv").out.splitlines()[0]
    assert results.cell(2, header.index("TP") + 1).number_format == "#,##0.00"
    titles = [cell.value for cell in plan[1]]
    assert titles[:2] == ["deterioration rate, theta (1/h)", "name"]
    assert plan.cell(2, titles.index("profit, TP (USD/h)") + 1).value == pytest.approx(2242.7068)
    for sheet in (results, plan):
        assert (sheet["A1"].font.bold, sheet.auto_filter.ref) == (True, sheet.dimensions)
    assert plan.column_dimensions["A"].width > len(titles[0])


def test_greek_names_are_typeset(epq, tmp_path):
    changes = "constants.α=1", "constants.β=2", "costs.fee=(α - β)^2", "laws.demand=A+sin(pi*t/99)"
    epq("export", *(f"--set={each}" for each in changes), "--out", "m.tex")
    text = (tmp_path / "m.tex").read_text("utf-8")
    assert [part in text for part in (r"\alpha{} - \beta{}", r"\pi", "?")] == [True, True, False]


def test_a_name_that_looks_like_a_workbooks_own_xml(epq, tmp_path):
    epq("solve", "--set", "name=<r>a & b</r>", "--out", "r.xlsx")
    assert openpyxl.load_workbook(tmp_path / "r.xlsx").active["A2"].value == "<r>a & b</r>"


@pytest.mark.parametrize(
    "command",
    [
        ("solve", "--out", "r.csv"),
        ("sweep", "--vary", "q=0.1", "--force", "--out", "r.xlsx"),
        ("sweep", "--vary", "q=0.1", "--plot", "r.png"),
        ("report", "--out", "r.html"),
        ("export", "--out", "r.nl"),
    ],
)
def test_an_output_that_cannot_be_written_is_named_before_the_work(
    epq, tmp_path, monkeypatch, command
):
    monkeypatch.setattr("runners.solving.optimising._solve", lambda *_: pytest.fail("it began"))
    *start, name = command
    (tmp_path / name).write_text("precious")
    (tmp_path / name).chmod(0o444)
    for out in (name, f"{name}/inside/{name}"):
        run = epq(*start, out)
        assert (run.code, f"error: {out}: cannot be written" in run.err) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_a_replaced_file_keeps_its_mode(epq, tmp_path):
    (tmp_path / "r.json").touch(0o600)
    assert epq("solve", "--out", "r.json").code == 0
    assert (tmp_path / "r.json").stat().st_mode & 0o777 == 0o600


def test_an_unwritable_folder_is_refused_at_the_first_try_on_windows(tmp_path, monkeypatch):
    """There, os.access calls every folder writable, and tempfile then tries further names."""
    tries = []

    def refuse(path, *_, **__):
        tries.append(path)
        assert len(tries) == 1
        raise PermissionError(errno.EACCES, "Access is denied")

    with monkeypatch.context() as windows:
        windows.setattr(
            "tempfile._os", SimpleNamespace(**vars(os) | {"name": "nt", "open": refuse})
        )
        windows.setattr(os, "open", refuse)
        with pytest.raises(InputError, match="Access is denied"):
            refuse_unwritable(tmp_path / "r.csv")


def test_an_output_on_a_missing_drive(tmp_path, monkeypatch):
    with monkeypatch.context() as windows:
        windows.setattr(Path, "exists", lambda _: False)
        with pytest.raises(InputError, match="no such drive"):
            refuse_unwritable(tmp_path / "r.csv")
