"""Every acceptance case, through the command."""

import json

import pytest

from tests.support import CASES, case, run_json


@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.glob("*.json")))
def test_case(name, tmp_path):
    content = case(name)
    source = tmp_path / "problem.json"
    source.write_text(json.dumps(content["problem"]))
    answer = run_json(content["command"], source)
    assert answer["status"] == "optimal"
    assert {"objective", "bound"} <= answer.keys()
    for key, expected in content["expect"].items():
        tolerance = {"rel": content["rel_tol"]} if key == "objective" else {"abs": 1e-3}
        assert answer[key] == pytest.approx(expected, **tolerance), key
