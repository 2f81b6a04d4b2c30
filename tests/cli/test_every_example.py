"""The commands that serve every kind, in their readable form, on every bundled example."""

import pytest

from lotsmith.data.examples import example_names
from tests.support import run, run_json


@pytest.mark.parametrize("name", example_names())
def test_explain_and_export(name, tmp_path):
    explained = run("explain", name)
    assert (explained.exit_code, explained.stdout.split(":")[0]) == (0, "optimal")
    assert len(explained.stdout.splitlines()) > 1
    assert run("export", name, "--out", tmp_path / "model.mps").exit_code == 0
    assert "ENDATA" in (tmp_path / "model.mps").read_text()


@pytest.mark.parametrize("name", example_names())
def test_a_saved_optimum_costs_what_was_reported(name, tmp_path):
    saved = tmp_path / "plan.json"
    assert run("solve", name, "--out", saved).exit_code == 0
    assert run("evaluate", name, saved).exit_code == 0
    assert run_json("evaluate", name, saved)["objective"] == pytest.approx(run_json("solve", name)["objective"])
