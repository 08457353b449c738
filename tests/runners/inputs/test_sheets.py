"""Workbooks of every kind, and one plant as a sheet. LibreOffice saved the stored ones."""

import shutil
import zipfile

import openpyxl
import pytest

from formulations import InputError
from runners import load_scenarios, run_batch
from runners.inputs import ods
from runners.inputs.encodings import InputWarning
from runners.inputs.sheets import Area
from tests.helpers import ROOT, printed
from tests.oracle import PAPER, best_profit

STORED = ROOT / "tests" / "stored" / "workbooks"
CHANGED = {"refund": 0.0} | PAPER | {"theta": 0.05, "G1": 1200.5}


@pytest.mark.parametrize("kind", ["ods", "xls"])
def test_other_workbooks_read_as_their_author_sees_them(paper, kind):
    frame = run_batch(STORED / f"plants.{kind}", paper)
    assert list(frame["name"]) == ["Łódź  nord", "7", "error", "date", "twin", "twin"]
    assert list(frame["input.k1"][:2]) == [85, 85]
    assert frame["TP"][0] == pytest.approx(best_profit(CHANGED, "sell", "exact"))
    assert frame["TP"][1] == printed(2242.7068)
    assert list(frame["status"][2:]) == ["invalid", "invalid", "optimal", "optimal"]
    assert "#DIV/0!" in frame["message"][2]


@pytest.mark.parametrize("kind", ["ods", "xls", "xlsx"])
def test_a_damaged_or_missing_workbook_is_named(paper, tmp_path, kind):
    with pytest.raises(InputError, match="no such file"):
        run_batch(tmp_path / f"t.{kind}", paper)
    (tmp_path / f"t.{kind}").write_text("theta\n0.04\n")
    with pytest.raises(InputError, match="not a readable workbook"):
        run_batch(tmp_path / f"t.{kind}", paper)


@pytest.mark.parametrize("kind", ["ods", "xls"])
def test_one_plant_as_a_workbook(kind):
    (scenario,) = load_scenarios(STORED / f"plant.{kind}")
    assert (scenario.policy, scenario.parameters) == ("sell", CHANGED)


@pytest.mark.parametrize(
    "text",
    [
        "extends,paper\ntheta,0.05\nG1,1200.5",
        "Values,\nkey,value\nextends,paper\ntheta,0.05\nG1,1200.5",
        "name,value,unit\nextends,paper\ntheta,5,%\nG1,1200.5,USD\nq,,left as it is",
        "Werk Nord\n\nName;Wert;Einheit\nextends;paper\nTheta (%/h);5\nG1;1.200,50 €;je Lauf",
        '1,extends,,paper\n2,θ,"spoilage, 10 % less",5%\n3,G1,set-up,1200.5',
        "key\tlow\tvalue\thigh\nextends\t\tpaper\ntheta\t0.01\t0.05\t0.1\nG1\t0\t1200.5\t9",
        "\n".join(f"{name},{number}" for name, number in CHANGED.items()),
    ],
)
def test_one_plant_as_text(tmp_path, text):
    (tmp_path / "plant.csv").write_text(text, "utf-8")
    assert load_scenarios(tmp_path / "plant.csv")[0].parameters == CHANGED


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("thetta,0.05\nq,0.1", "line 2, thetta: unknown key; did you mean 'theta'"),
        ("theta,0,05\nA,40\nx,1500", "line 2, theta: '05' stands beside the value"),
        ("theta,0.05\nθ,0.06", "given twice"),
        ("theta,0.05,0.06\nq,0.1,0.2", "columns 2 and 3 could each hold the values"),
        ('G1,"1,200"', "could be 1200 or 1.200"),
        ("theta,#REF!", "spreadsheet error"),
        ("Q,3000", "is a result"),
        ("q,0.1\n,0.05", "has no key"),
    ],
)
def test_a_doubtful_line_of_a_plant_is_named(tmp_path, rows, words):
    (tmp_path / "plant.csv").write_text(f"extends,paper\n{rows}", "utf-8")
    with pytest.raises(InputError, match=words):
        load_scenarios(tmp_path / "plant.csv")


def test_none_in_a_sheet_removes_a_table(tmp_path):
    (tmp_path / "base.toml").write_text('extends = "paper"\nshortages.cost = 0.3')
    (tmp_path / "plant.csv").write_text("shortages,none\nextends,base.toml\nq,0.1")
    assert load_scenarios(tmp_path / "plant.csv")[0].shortages == {}


@pytest.mark.filterwarnings("ignore:the column")
@pytest.mark.slow
def test_a_sheet_serves_wherever_a_scenario_file_does(epq, tmp_path):
    (tmp_path / "all").mkdir()
    shutil.copy(STORED / "plant.ods", tmp_path / "all")
    (tmp_path / "all" / "child.toml").write_text('extends = "plant.ods"')
    (tmp_path / "all" / "table.csv").write_text("name,q\none,0.1\n")
    profit = f"{best_profit(CHANGED, 'sell', 'exact'):.3f}"[:-1]
    assert profit in epq("solve", "all/plant.ods").out
    assert profit in epq("batch", "all/table.csv", "--base", "all/plant.ods").out
    assert [profit in line for line in epq("batch", "all").out.splitlines()[1:]] == [True, True]
    assert "use epq batch" in epq("solve", "all/table.csv").err
    assert "give it to epq solve" in epq("batch", "all/plant.ods").err


@pytest.mark.parametrize(
    ("name", "page", "locale"),
    [
        ("Łódź Gdańsk", "cp1250", "pl_PL"),
        ("牛奶", "gbk", "zh_CN"),
        ("乳品廠", "big5", "zh_TW"),
        ("холодный склад для молока", "cp1251", "pl_PL"),
        ("crème", "cp1252", "ru_RU"),
    ],
)
def test_the_locale_breaks_a_tie_of_code_pages(paper, tmp_path, monkeypatch, name, page, locale):
    monkeypatch.setenv("LC_ALL", f"{locale}.UTF-8")
    (tmp_path / "t.csv").write_bytes(f"name;q\n{name};0,1\n".encode(page))
    with pytest.warns(InputWarning, match=f"gives '{name.split()[0]}"):
        assert run_batch(tmp_path / "t.csv", paper)["name"][0] == name


@pytest.mark.filterwarnings("ignore:.*a formula gives 0")
@pytest.mark.parametrize("kind", ["ods", "xls"])
def test_a_cell_that_only_looks_like_a_number_is_invalid(paper, kind):
    frame = run_batch(STORED / f"formulas.{kind}", paper).set_index("name")
    assert list(frame["input.bounds.T.max"][:1]) == [30]
    assert (frame["TP"]["blank"], frame["input.h_p"]["text"]) == (printed(2242.7068), 0.2)
    assert set(frame["status"][["truth", "hours", "label", "error"]]) == {"invalid"}
    assert "could be 0.5 or 0.005" in frame["message"]["label"]


def test_formulas_that_an_old_workbook_does_not_show(paper):
    frame = run_batch(STORED / "uncalculated.xls", paper)
    assert list(frame["status"]) == ["invalid", "invalid", "invalid", "optimal"]
    with pytest.warns(InputWarning, match="a formula gives 0 in C9"):
        run_batch(STORED / "formulas.xls", paper)


def write_ods(path, rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        xml = f"<office:document {spaces}><table:table>{body}</table:table></office:document>"
        archive.writestr("content.xml", xml)


def ods_cell(kind, shown=None, more="", **values):
    stored = " ".join(f'office:{key.replace("_", "-")}="{value}"' for key, value in values.items())
    text = "" if shown is None else f"<text:p>{shown}</text:p>"
    return f'<table:table-cell office:value-type="{kind}" {stored} {more}>{text}</table:table-cell>'


def test_what_other_programs_store_in_an_ods_cell(paper, tmp_path):
    cells = [
        ods_cell("string", "refund"),
        ods_cell("float", "#DIV/0!", value=0),
        ods_cell("float", "Err:502", value=0),
        ods_cell("float", "WAHR", value=1),
        ods_cell("time", time_value="PT36H00M00S"),
        ods_cell("string", "5", string_value=4),
        ods_cell("float", "EUR -", value=0),
    ]
    write_ods(tmp_path / "t.ods", cells)
    frame = run_batch(tmp_path / "t.ods", paper)
    assert list(frame["status"]) == ["invalid"] * 4 + ["optimal"] * 2
    assert list(frame["input.refund"][4:]) == [4, 0]


def test_a_per_cent_sign_that_is_only_a_label(paper, tmp_path):
    book = openpyxl.Workbook()
    for row in (["q %", "theta"], [10], [None, 0.5]):
        book.active.append(row)
    book.active["A2"].number_format = book.active["B3"].number_format = '0.0"%"'
    book.save(tmp_path / "t.xlsx")
    frame = run_batch(tmp_path / "t.xlsx", paper)
    assert (frame["TP"][0], frame["status"][1]) == (printed(2242.7068), "invalid")


@pytest.mark.filterwarnings("ignore:the column")
@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("t.csv", "site,owner\nnorth,us\n", "no column is a key"),
        ("t.fods", '<?xml version="1.0"?>\n<office:document>\n<a/>\n', "XML or HTML"),
    ],
)
def test_a_file_without_keys_is_refused(epq, tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    run = epq("batch", name, "--base", "paper")
    assert (run.code, words in run.err) == (2, True)


def test_a_strict_workbook_is_named(paper, tmp_path):
    openpyxl.Workbook().save(tmp_path / "usual.xlsx")
    usual = b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    with (
        zipfile.ZipFile(tmp_path / "usual.xlsx") as old,
        zipfile.ZipFile(tmp_path / "t.xlsx", "w") as new,
    ):
        for name in old.namelist():
            strict = b"http://purl.oclc.org/ooxml/spreadsheetml/main"
            new.writestr(name, old.read(name).replace(usual, strict))
    with pytest.raises(InputError, match="Strict"):
        run_batch(tmp_path / "t.xlsx", paper)


def test_each_merged_area_is_looked_at_only_in_its_own_rows(tmp_path, monkeypatch):
    pair = [ods_cell("float", "1", 'table:number-rows-spanned="2"', value=7), ""]
    write_ods(tmp_path / "t.ods", pair * 2000)
    looks = []
    for end, at in (("top", 1), ("bottom", 3)):
        monkeypatch.setattr(Area, end, property(lambda area, at=at: looks.append(1) or area[at]))
    (sheet,) = ods.sheets_of(tmp_path / "t.ods")
    assert [cells for _, cells in sheet.lines()] == [[7]] * 4000
    assert len(looks) < 10 * 4000
