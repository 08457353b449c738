import ntpath
import shlex
import sys
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pandas as pd
import pytest

from runners import fit, load_scenarios
from runners.reports import fitted_files
from tests.records import shop


def fit_of(name):
    estimates = pd.DataFrame({"name": [name], "value": [2.0], "low": [1.0], "high": [3.0]})
    return SimpleNamespace(estimates=estimates)


def test_the_base_may_be_on_another_drive(tmp_path, monkeypatch):
    base, out = tmp_path / "base.toml", tmp_path / "elsewhere" / "fitted.toml"
    base.write_text('extends = "paper"\nparameters = { G1 = 77 }\n')
    found = fit(shop(1, days=60)[0], base)
    with monkeypatch.context() as patch:
        patch.setattr("os.path.relpath", lambda *_: ntpath.relpath("C:/base.toml", "D:/"))
        fitted_files.write_fitted(found, out)
    assert load_scenarios(out)[0].parameters["G1"] == 77


def test_the_sample_call_suits_cmd_exe(monkeypatch):
    found = fit_of("products.Ben & Jerry's!.A")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        call = fitted_files.sample_call(found, PureWindowsPath(r"D:\my plans\fitted.toml"))
    assert call == (
        'epq sample "D:/my plans/fitted.toml" --draws 128 --vary "products.Ben & Jerry\'s!.A=1:3"'
    )


@pytest.mark.parametrize(
    ("product", "word"),
    [("crème", "products.crème.A=1:3"), ("$5 box", "'products.$5 box.A=1:3'")],
)
def test_the_sample_call_suits_a_posix_shell(monkeypatch, product, word):
    monkeypatch.setattr(sys, "platform", "linux")
    call = fitted_files.sample_call(fit_of(f"products.{product}.A"), Path("my fit.toml"))
    assert call.endswith(f"--vary {word}")
    assert shlex.split(call)[2] == "my fit.toml"
