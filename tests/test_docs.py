"""The manual's commands and code run, and its figures are the code's."""

import csv
import re
import shlex

import pytest
from typer.testing import CliRunner

import qka_bloqs as qka
from qka_bloqs.cli.commands import app
from tests import figures
from tests.helpers import ROOT

PAGES = {path.name: path.read_text("utf-8") for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def blocks(language):
    found = [
        (name, block) for name, text in PAGES.items() for block in re.findall(f"```{language}\n(.*?)```", text, re.S)
    ]
    return [pytest.param(block, id=name) for name, block in found]


@pytest.mark.slow
@pytest.mark.parametrize("block", blocks("console"))
def test_commands(block, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in block.splitlines():
        result = CliRunner().invoke(app, shlex.split(line.removeprefix("$ qka ")), catch_exceptions=False)
        assert result.exit_code == 0, result.output


@pytest.mark.parametrize("block", blocks("python"))
def test_code(block):
    exec(block, {"__name__": __name__})


@pytest.mark.parametrize("block", blocks("toml"))
def test_studies(block, tmp_path):
    (tmp_path / "study.toml").write_text(block)
    assert qka.Study.load(tmp_path / "study.toml") == qka.Study.load("kitaev-wire-heat")


def test_quoted_figures_are_current():
    for path, content in figures.current_files():
        assert path.read_text("utf-8") == content, f"run `make estimates` to renew {path.name}"


def test_the_committed_sweep_is_current():
    rows = list(csv.DictReader((ROOT / "estimates" / "kitaev-wire-scaling.csv").read_text().splitlines()))
    study = qka.Study.load(ROOT / "estimates" / "kitaev-wire.toml")
    for row in rows[:2] + rows[-2:]:
        assert study.set({"size": row["size"], "route": row["route"]}).estimate().total.t_count == int(row["t_count"])


def test_every_public_name_is_documented():
    assert [name for name in qka.__all__ if f"`{name}" not in PAGES["python.md"]] == []
