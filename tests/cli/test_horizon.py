"""`lotsmith horizon`."""

import json

import pytest

from tests.support import case, run, run_json


@pytest.fixture
def written(tmp_path):
    def write(name="problem", **changes):
        path = tmp_path / f"{name}.json"
        path.write_text(json.dumps(case("horizon-false-stop")["problem"] | changes))
        return path

    return write


def test_the_certificate_is_printed_saved_and_drawn(written, tmp_path):
    result = run("horizon", written(), "--out", tmp_path / "bounds.csv", "--plot", tmp_path / "bounds.svg")
    assert result.stdout.startswith("forecast horizon 3: make 2 first")
    assert (tmp_path / "bounds.csv").read_text().split() == ["periods,lower,upper", "1,1,3", "2,1,2", "3,2,2"]
    assert "Forecast horizon 3" in (tmp_path / "bounds.svg").read_text()


def test_a_json_file_has_the_whole_answer(written, tmp_path):
    answer = run_json("horizon", written(), "--realised", "3,0", "--out", tmp_path / "answer.json")
    assert json.loads((tmp_path / "answer.json").read_text()) == answer
    assert [row["opening_stock"] for row in answer["rolling"]["periods"]] == [0, -1]


def test_a_short_forecast_gives_a_range(written):
    answer = run_json("horizon", written(demand=case("horizon-false-stop")["problem"]["demand"][:2]))
    assert (answer["status"], answer["forecast_horizon"], answer["production_range"]) == ("feasible", None, [1, 2])


def test_two_forecasts_are_compared_by_period(written):
    coin = {"samples": [0, 2]}
    other = written("other", demand=[1, 2, 1, coin])
    answer = run_json("horizon", written(demand=[2, 1, 1, 1]), "--against", other)
    assert answer["dominance"] == ["larger", "smaller", "equal", "neither"]


def test_the_example_has_a_horizon():
    assert run_json("horizon", "seasonal-forecast")["forecast_horizon"] > 1


@pytest.mark.parametrize(
    ("changes", "flags", "message"),
    [
        ({"discount": 1}, [], "discount below 1"),
        ({}, ["--method", "tree"], "unknown horizon method"),
        ({}, ["--realised", "1;2"], "commas"),
        ({}, ["--against", "air-conditioners"], "10 periods"),
        ({}, ["--plot", "bounds.txt"], "must end in"),
    ],
)
def test_bad_input(written, changes, flags, message):
    result = run("horizon", written(**changes), *flags)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_the_source_is_not_overwritten(written):
    assert "would overwrite" in run("horizon", written(), "--out", written()).stderr
