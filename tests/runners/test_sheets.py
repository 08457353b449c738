"""Workbooks of every kind, and one plant as a sheet. LibreOffice saved the stored ones."""

import shutil

import pytest

from formulations import InputError
from runners import load_scenarios, run_batch
from runners.inputs.encodings import InputWarning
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


@pytest.mark.filterwarnings("ignore:the column")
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
