"""A table of products, as people save it, gives the products of its clean twin."""

import re
import warnings

import pytest

from formulations import InputError
from runners.inputs.files import read_source

ROWS = "milk,140,50\ncheese,60,80\nbutter,30,40\n"
PRODUCTS = {
    "milk": {"parameters": {"A": 140, "G1": 50}},
    "cheese": {"parameters": {"A": 60, "G1": 80}},
    "butter": {"parameters": {"A": 30, "G1": 40}},
}


@pytest.fixture
def read(tmp_path):
    """Returns the products of a table, and the notes on it."""

    def read(table):
        (tmp_path / "p.csv").write_bytes(table.encode() if isinstance(table, str) else table)
        line = 'extends = "epq"\nunits.time = "day"\nproducts = "p.csv"'
        (tmp_path / "line.toml").write_text(line)
        with warnings.catch_warnings(record=True, action="always") as caught:
            products = read_source(tmp_path / "line.toml").document["products"]
        return products, " ".join(str(each.message) for each in caught)

    return read


@pytest.mark.parametrize(
    ("last", "kind"),
    [
        (",230,170", "totals"),
        (",230,", "totals"),
        (",230,56.7", "totals"),
        ("Total (all),230,170", "totals"),
        ("All products,230,170", "totals"),
        ("Dairy total,230,", "totals"),
        ("Gesamt:,230,170", "totals"),
        ("Average,76.7,56.7", "a statistic"),
        ("Source: ERP export,,", "a remark"),
        ("# checked by Ann, in May", "a remark"),
        ("name,A,G1", "the header again"),
    ],
)
def test_a_last_row_that_is_no_product(read, last, kind):
    products, notes = read(f"name,A,G1\n{ROWS}{last}\n")
    assert products == PRODUCTS
    assert f"line 5 holds {kind}" in notes


def test_totals_in_a_table_without_names(read):
    products, _ = read("A,G1\n140,50\n60,80\n200,130\n")
    assert [own["parameters"]["A"] for own in products.values()] == [140, 60]
    assert len(read("A\n100\n200\n300\n")[0]) == 3  # one sum may be chance


@pytest.mark.parametrize(
    ("last", "name", "note"),
    [
        ("Total yoghurt,25,10", "Total yoghurt", ""),
        ("cream,230,10", "cream", ""),
        ("Yhteensä,230,170", "Yhteensä", "the sums of those above"),
        (",25,10", "product4", "has no name"),
        ("Chilled goods,,", "Chilled goods", "has no values"),
    ],
)
def test_a_last_row_that_may_be_a_product(read, last, name, note):
    products, notes = read(f"name,A,G1\n{ROWS}{last}\n")
    assert list(products) == [*PRODUCTS, name]
    assert note in notes if note else not notes


@pytest.mark.parametrize("header", ["Product name", "PRODUCT", "Item", "Bezeichnung", ""])
def test_the_column_of_names(read, header):
    assert read(f"{header},A,G1\n{ROWS}")[0] == PRODUCTS


def test_a_name_that_was_wrapped_in_its_cell(read):
    assert list(read('name,A\n"sour \ncream",5\nraw\xa0milk,6\n')[0]) == ["sour cream", "raw milk"]


def test_article_numbers_are_passed_over(read):
    rows = "".join(f"400638133393{at},{at},{row}\n" for at, row in enumerate(ROWS.split()))
    products, notes = read(f"EAN,SKU,Product name,A,G1\n{rows}")
    assert products == PRODUCTS
    assert "'EAN' is no key" in notes


def test_no_message_advises_an_option_of_batches(read):
    with pytest.raises(InputError, match=r"column 'weight'.*remove it"):
        read(f"name,A,weight\n{ROWS}")
    assert "save it as UTF-8" in read("name,A\ncrème,5\n".encode("cp1252"))[1]


def test_no_product_is_lost_in_a_long_table(read):
    groups = (f"a{n},1\nb{n},2\nSubtotal,3\n" for n in range(100))
    assert len(read("name,A\n" + "".join(groups))[0]) == 200
    with pytest.raises(InputError, match=re.escape("limit of 200")):
        read("name,A\n" + "".join(f"p{n},1\n" for n in range(300)))


def test_a_table_from_markdown(read):
    rows = "".join(f"| {row.replace(',', ' | ')} |\n" for row in ROWS.split())
    assert read(f"| name | A | G1 |\n|:---|---:|---:|\n{rows}") == (PRODUCTS, "")


def test_the_subtotal_of_one_product(read):
    assert list(read("name,A,G1\nmilk,140,50\nDairy Total,140,50\nrye,5,9\n")[0]) == ["milk", "rye"]


def test_a_point_between_tabs_is_read_with_a_note(read):
    assert "1.400 is not read as 1400" in read("name\tA\nmilk\t1.400\n")[1]
    assert not read("name\tA\nmilk\t1.400\nrye\t0.5\n")[1]


def test_products_in_columns_are_named_as_the_cause(read):
    with pytest.raises(InputError, match="each product in a row"):
        read("name,milk,cheese\nA,140,60\nG1,50,80\n")


@pytest.mark.parametrize(
    "top",
    [
        "name,changeover (min),shortages",
        "name,Changeover in minutes,shortages",
        "name,changeover（min）,shortages",
        "name,changeover,shortages\n,min,",
    ],
)
def test_a_change_over_in_minutes(read, top):
    products, notes = read(f"{top}\nmilk,30,none\n")
    assert products == {"milk": {"changeover": pytest.approx(1 / 48), "shortages": "none"}}
    assert "converted to the unit of time day" in notes
