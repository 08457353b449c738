"""Names in scripts that Matplotlib's default font lacks. Only its own fonts count as installed."""

import base64
import io
from xml.etree import ElementTree

import matplotlib
import pytest
from matplotlib import font_manager

from runners.figures import fonts
from runners.figures.style import blank_figure, finish, save_figure
from runners.reports.page import Picture

NAMES = "牛奶", "โยเกิร์ต"


@pytest.fixture(autouse=True)
def _no_fonts_of_the_system(monkeypatch):
    listed = font_manager.fontManager.ttflist
    own = [font for font in listed if font.fname.startswith(matplotlib.get_data_path())]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    yield
    fonts._fonts_for.cache_clear()


def figure_of(*names):
    figure = blank_figure()
    ax = figure.add_subplot()
    ax.set_yticks(range(len(names)), names)
    finish(ax, "Schedule", "time", "")
    return figure


@pytest.mark.filterwarnings("error")
def test_the_page_leaves_such_names_to_the_browser():
    svg = base64.b64decode(Picture("", "", figure_of(*NAMES)).svg_base64())
    texts = ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    assert {*NAMES} <= {text.text for text in texts}


@pytest.mark.filterwarnings("error")  # Matplotlib warns of each box that it draws
def test_another_font_supplies_what_the_default_one_lacks():
    figure_of("の").savefig(io.BytesIO(), format="png", dpi=20)  # STIX has this one


def test_one_note_says_that_no_font_will_do(tmp_path):
    with pytest.warns(UserWarning, match="no installed font has the characters") as caught:
        save_figure(figure_of(*NAMES), tmp_path / "schedule.pdf")
    assert len(caught) == 1
