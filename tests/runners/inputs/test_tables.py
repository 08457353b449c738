"""Tables as people save them."""

import zipfile

import pandas as pd
import pytest
from openpyxl import Workbook

from formulations import InputError
from runners import run_batch
from runners.inputs.cells import NumberStyle
from runners.inputs.encodings import InputWarning
from tests.helpers import EXAMPLES, printed
from tests.oracle import PAPER, best_profit

CLEAN = "name,theta,G1\ncafé,0.05,1200.5\nplain,,\n"
SAME = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").rstrip().encode(),
    "semicolons": "name;theta;G1\ncafé;0,05;1.200,50 €\nplain;;\n".encode(),
    "sep": "sep=;\nname;theta;G1\ncafé;5 %;1 200,5\nplain\n".encode("utf-8-sig"),
    "title": ("Plants, 2026; draft\n\n" + CLEAN).encode(),
    "gaps": ",name,,theta,G1,\n,,,,,\n,café,,0.05,1200.5,\n\n,plain,,,,\n".encode(),
    "headers": ' Name , θ , g 1\n"café", 5% , "$1,200.50"\nplain,,\n'.encode(),
    "as text": "name,theta,G1\ncafé,'0.05,1.2005E+03\nplain,,\n".encode(),
    "fenced": f"```csv\n{CLEAN}```\n".encode(),
    "wide digits": CLEAN.replace("0.05", "０．０５").encode(),
    "units": "name,theta (%/h),G1 [USD]\ncafé,5,1200.5\nplain,,\n".encode(),
    "per cent twice": CLEAN.replace("theta", "theta in %").replace("0.05", "5%").encode(),
    "saved index": ",name,theta,G1\n0,café,0.05,1200.5\n1,plain,,\n".encode(),
}


@pytest.fixture(scope="module")
def expected():
    return [
        (
            "café",
            pytest.approx(best_profit(PAPER | {"theta": 0.05, "G1": 1200.5}, "sell", "exact")),
        ),
        ("plain", printed(2242.7068)),
    ]


@pytest.fixture
def run(paper, tmp_path):
    def run(content, name="t.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return run_batch(tmp_path / name, paper, **options)

    return run


def answers(frame):
    return list(zip(frame["name"], frame["TP"], strict=True))


@pytest.mark.filterwarnings("ignore:.*was not used")
@pytest.mark.parametrize("variant", SAME)
def test_variants_equal_the_clean_file(run, expected, variant):
    assert answers(run(SAME[variant])) == expected


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "cp1252"),
        ("θ,name\n0.04,ψυγείο", "cp1253"),
        ("name,q\nхолодный склад для молока,0.1", "cp1251"),
    ],
)
def test_a_code_page_is_inferred_aloud(run, text, encoding):
    with pytest.warns(InputWarning, match=encoding):
        assert run(text.encode(encoding))["name"][0] in text
    assert run("name\nŁódź".encode("cp1250"), encoding="cp1250")["name"][0] == "Łódź"


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("7%", 0.07),
        ("1,200.50", 1200.5),
        ("1.200,50", 1200.5),
        ("1'200.5", 1200.5),
        ("1,200,000", 1.2e6),
        ("€ 5", 5),
        ("SEK 5", 5),
        ("5 EUR", 5),
        ("CAP-5", "CAP-5"),
        ("-$5", -5),
        ("(5.00)", -5),
        ("−5", -5),
        ("0,040", 0.04),
        ("1.200", 1.2),
        (".5", 0.5),
        ("1,5E-03", 0.0015),
        ("12,34,567", 1234567),
        ("1,2,3", "1,2,3"),
        ("1 2", "1 2"),
        ("2*A", "2*A"),
    ],
)
def test_numbers(text, number):
    assert NumberStyle().read(text) == number


def test_an_ambiguous_number_is_never_guessed(run):
    assert "--decimal" in run('G1\n"1,200"')["message"][0]
    assert "--decimal" in run("name;G1\na;1.200")["message"][0]
    assert run('G1\n"1,200"', decimal=",")["input.G1"][0] == 1.2
    assert run('G1,q\n"1,200",\n,0.1')["input.G1"][0] == 1200
    assert run("G1;q\n1.200;0,1")["input.G1"][0] == 1200


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,thetta\na,1", "did you mean 'theta'"),
        ("theta,θ\n1,1", "repeats"),
        ("Q\n0.1", "Q is the lot size"),
        ("name,note\na,b\nc,5", "--keep"),
        ("name,store\na,I1 <= 300", "--keep"),
        ("polcy\nsell", "did you mean 'policy'"),
        ("solver.options.maxiter\n50", "did you mean 'max_iter'"),
        ("bounds.T\n5", "bounds.T.max"),
        ("name,theta\n", "no rows"),
        ("", "empty"),
        ("name\nthé café crème".encode() + b"\xff", "stray byte"),
        ('name,theta\n"a,1\nb,2\n', "line 2: a quote is never closed"),
        ("q\n" + "0\n" * 2_000_200, "more than 2,000,000 rows"),
    ],
    ids=lambda text: text[:12],
)
def test_a_fault_of_the_whole_table_stops_the_run(run, text, words):
    with pytest.raises(InputError, match=words):
        run(text)


def test_without_a_base_every_parameter_is_needed():
    assert run_batch(pd.DataFrame([PAPER]))["TP"].tolist() == printed([2242.7068, 2186.6420])
    with pytest.raises(InputError, match="missing"):
        run_batch(pd.DataFrame({"theta": [0.04]}))


def test_a_fault_in_one_row_costs_that_row(run):
    frame = run("name,k1,theta\na,#DIV/0!,\n\nb,-3,\nc,85,\nd,85,0,04\ne,2024-11-12,\n")
    assert frame["status"].tolist() == ["invalid", "invalid", "optimal", "invalid", "invalid"]
    places = [message.split(": ")[:2] for message in frame["message"] if message]
    assert places == [
        ["line 2", "column k1"],
        ["line 4", "column k1"],
        ["line 6", "column 4"],
        ["line 7", "column k1"],
    ]


@pytest.mark.parametrize("cell", ["90-80", "N/A", "1/2/2024", "-"])
def test_cells_that_only_look_like_arithmetic(run, cell):
    assert run(f"s_p\n{cell}")["status"][0] == "invalid"


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (CLEAN + "Total,0.05,1200.5\n", "line 4 holds totals"),
        (CLEAN + "Source: the plant's records\n", "line 4 holds a remark"),
        ("name,theta,G1\n,%/h,USD\ncafé,5,1200.5\nplain,,\n", "line 2 holds units"),
        ("name,theta,G1\n,-,-\ncafé,0.05,1200.5\nplain,,\n", "line 2 holds units"),
        ("name,theta,G1\nUnit,per h,USD\ncafé,0.05,1200.5\nplain,,\n", "line 2 holds units"),
        ("name,theta,G1,Remarks\ncafé,0.05,1200.5,new in 2024\nplain,,,\n", "'Remarks' is no key"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*was not used")
def test_annotations_are_set_aside_aloud(run, expected, text, note):
    with pytest.warns(InputWarning, match=note):
        assert answers(run(text)) == expected


def test_an_expression_in_the_first_row_is_no_unit(run):
    assert run("theta,k2\ngamma/q,\n,55")["input.theta"][0] == "gamma/q"


def test_a_workbooks_percentages_are_divided_once(paper, tmp_path):
    book = Workbook()
    for row in (["q (%)"], [10], [0.1], [10]):
        book.active.append(row)
    book.active["A3"].number_format, book.active["A4"].number_format = "0.0%", '0"%"'
    book.save(tmp_path / "t.xlsx")
    assert run_batch(tmp_path / "t.xlsx", paper)["input.q"].tolist() == [0.1] * 3


@pytest.mark.parametrize("out", ["r.csv", "r.json"])
@pytest.mark.filterwarnings("ignore:.*skipped")
@pytest.mark.slow
def test_a_batch_with_skipped_rows_resumes(epq, tmp_path, out):
    (tmp_path / "t.csv").write_text("name,q\n,%\na,10\nSubtotal,10\nb,20\nc,5\nTotal,35")
    batch = ["batch", "t.csv", "--base", "paper", "--out", out]
    assert epq(*batch).err.endswith("6 optimal\n")
    whole = (tmp_path / out).read_bytes()
    if out == "r.csv":
        (tmp_path / out).write_bytes(whole[:-9])
    assert epq(*batch, "--resume").err.endswith("6 optimal\n")
    assert (tmp_path / out).read_bytes() == whole


def test_a_file_in_a_folder_can_remove_what_the_base_gives(tmp_path):
    (tmp_path / "a.toml").write_text('[constraints]\nwarehouse = "none"')
    assert run_batch(tmp_path, EXAMPLES / "warehouse.toml")["TP"][0] == printed(2242.7068)


def test_any_key_can_be_a_column(run):
    frame = run(
        "policy;dynamics;constraints.c;bounds.t1.max;extends;solver;costs.carbon;Q\n"
        "return;taylor;;;;;;x\n;;8 <= T <= 24;;;slsqp;;\n;;;12;;;;\n;;;;;;0.4*Q;\n"
        f";;;;{EXAMPLES / 'warehouse.toml'};;;\n",
        keep=["Q"],
    )
    assert frame["TP"].tolist() == printed([2092.2778, 2186.2686, 2178.9439, 2216.4443, 2170.5063])
    assert (frame["input.Q"][0], frame["solver"][1], frame["constraints.c_max.binding"][1]) == (
        "x",
        "slsqp",
        True,
    )
    assert frame["constraints.warehouse.binding"][4]


@pytest.mark.parametrize(
    ("table", "entries"),
    [
        ("shortages", {"cost": 0.3}),
        ("Rework", {"rate": 70}),
        ("costs", {"carbon": "0.4*Q"}),
        ("bounds.T", {"max": 24}),
        ("decisions", {"k1": {"min": 90, "max": 120}}),
        ("products", {"a": {}, "b": {}}),
    ],
)
def test_none_removes_a_table_as_an_option_does(paper, table, entries):
    base = paper.override({table.replace("R", "r"): entries})
    rows = run_batch(pd.DataFrame({table: ["None", "yes"]}), base)
    assert (rows["TP"][0], rows["status"][1]) == (printed(2242.7068), "invalid")


def test_a_column_of_remarks_may_be_named_as_a_table_is(run):
    with pytest.warns(InputWarning, match="only kept"):
        assert run("line,q\nnorth,0.1")["line"][0] == "north"


def test_a_last_scenario_that_sums_the_others_is_solved_with_a_note(run):
    with pytest.warns(InputWarning, match="line 4 is read like the others"):
        assert len(run("G1,G2\n10,20\n20,40\n30,60")) == 3


def test_workbooks(paper, tmp_path, expected):
    book = Workbook()
    book.active.append(["Notes first"])
    plants, more = book.create_sheet("Plants"), book.create_sheet("More")
    for row in (
        ["A title"],
        [],
        [None, "name", "θ", "G1"],
        [None, "café", "5%", 1200.5],
        [None, "plain"],
    ):
        plants.append(row)
    for row in (["name", "k1"], ["a", "#DIV/0!"], ["b", "=80+5"], ["c", 90], ["d"]):
        more.append(row)
    more.merge_cells("B4:B5")
    book.save(tmp_path / "t.xlsx")
    with pytest.warns(InputWarning, match="--sheet"):
        assert answers(run_batch(tmp_path / "t.xlsx", paper)) == expected
    frame = run_batch(tmp_path / "t.xlsx", paper, sheet="more")
    assert frame["input.k1"].tolist() == ["#DIV/0!", "#NOT-CALCULATED", 90, 90]
    assert frame["status"].tolist() == ["invalid", "invalid", "optimal", "optimal"]
    with pytest.raises(InputError, match="did you mean 'Plants'"):
        run_batch(tmp_path / "t.xlsx", paper, sheet="plant")


def test_a_formula_that_was_stored_as_zero_is_not_believed(paper, tmp_path):
    table = pd.DataFrame({"name": ["a\rb", "c"], "theta": [0.04, 0.04], "gamma": ["=B2/2", 0]})
    table.to_excel(tmp_path / "t.xlsx", index=False, engine="xlsxwriter")
    frame = run_batch(tmp_path / "t.xlsx", paper)
    assert frame["status"].tolist() == ["invalid", "optimal"]
    assert (frame["name"][0], frame["input.gamma"][0]) == ("a\rb", "#NOT-CALCULATED")


def test_an_empty_sep_line_is_skipped(run, expected):
    assert answers(run("sep=\n" + CLEAN)) == expected


def test_levels_of_an_index_that_are_keys_are_inputs(paper):
    grid = pd.MultiIndex.from_product([[0.02, 0.06], [85, 110]], names=["theta", "k1"])
    for table in (pd.DataFrame(index=grid), pd.DataFrame({"q": 0.1}, index=grid)):
        profits = run_batch(table, paper)["TP"]
        assert profits.round(2).tolist() == [2404.64, 2502.97, 2148.90, 2101.97]
        assert profits.index.equals(grid)
    with pytest.raises(InputError, match="did you mean 'theta'"):
        run_batch(pd.DataFrame({"q": 0.1}, index=pd.Index([0.02], name="thetta")), paper)


@pytest.mark.parametrize(
    "index", [None, pd.Index([7, 3], name="plant"), pd.Index(["a", "b"], name="name")]
)
def test_results_line_up_with_a_reordered_table(paper, index):
    table = pd.DataFrame({"theta": [0.06, 0.02]}, index=index).sort_values("theta")
    table["TP"] = run_batch(table, paper)["TP"]
    assert table["TP"].round(2).tolist() == [2404.64, 2148.90]
    both = run_batch(table[["theta"]], "paper")
    assert (len(both.groupby("name")), both.index.tolist()) == (2, table.index.repeat(2).tolist())


def test_new_columns_come_last_and_yield_to_a_users_own(paper):
    table = pd.DataFrame({"q": [0.1], "owner": ["x"]})
    late = [f"quantities.{name}" for name in ("H", "good", "sold", "spoiled", "peak")]
    columns = run_batch(table, paper, keep="owner").columns.tolist()
    assert columns[-11:] == [
        "check.second_order",
        "input.q",
        "owner",
        "row",
        "objective",
        *late,
        "branches",
    ]
    own = run_batch(table.rename(columns={"owner": "objective"}), paper, keep="objective")
    assert (own["objective"].tolist(), own.columns[-7]) == (["x"], "row")


def test_a_workbook_that_is_damaged_or_unpacks_hugely(run, paper, tmp_path):
    with pytest.raises(InputError, match="not a readable workbook"):
        run(CLEAN, "t.xlsx")
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(101_000_000))
    with pytest.raises(InputError, match="unpacks to"):
        run_batch(tmp_path / "t.xlsx", paper)


def test_a_folder(tmp_path):
    (tmp_path / "a.toml").write_text('policy = "return"')
    (tmp_path / "b.json").write_text("{")
    (tmp_path / "c.yaml").write_text("policy: sell\nbounds: {T: {max: 24}}")
    frame = run_batch(tmp_path, "paper")
    assert frame["status"].tolist() == ["optimal", "invalid", "invalid", "optimal"]
    assert frame["TP"].dropna().tolist() == printed([2186.6420, 2186.2686])
    assert "b.json: not valid JSON" in frame["message"][1]
