"""The gate's decisions, on made-up ratios: nothing here is timed."""

import pytest
import regression


@pytest.fixture
def gate(tmp_path):
    def run(passes, *words):
        passes, asked = iter(passes), []

        def measure(selection):
            asked.append(selection)
            return dict(next(passes))

        status = regression.main(["--baseline", str(tmp_path / "base.json"), *words], measure)
        return status, asked

    assert run([{"a": 9, "b": 2}, {"a": 1, "b": 2}, {"a": 0.9, "b": 2}], "--save")[0] == 0
    return run


def test_a_lasting_slowdown_fails(gate, capsys):
    status, asked = gate([{"a": 1.3, "b": 2}] + [{"a": 1.3}] * 3)
    assert (status, asked[1:]) == (1, [["a"]] * 3)
    assert "+30.0%  a  REGRESSION" in capsys.readouterr().out


def test_a_passing_disturbance_does_not(gate):
    assert gate([{"a": 1.5, "b": 2.1}, {"a": 1.02}])[0] == 0


def test_a_new_benchmark_is_named_and_can_be_added(gate, capsys):
    assert gate([{"a": 1, "b": 2, "c": 5}])[0] == 0
    assert "no baseline  c" in capsys.readouterr().out
    gate([{"c": 5}] * 3, "--save", "-k", "c")
    assert gate([{"a": 1, "b": 2, "c": 5}])[0] == 0
    assert "0 of 3" in capsys.readouterr().out


@pytest.mark.parametrize("content", ["", "[]", '{"format_version": 1, "ratios": {"a": NaN}}', None])
def test_an_unusable_baseline(gate, tmp_path, capsys, content):
    path = tmp_path / "base.json"
    path.unlink() if content is None else path.write_text(content)
    assert gate([]) == (2, [])
    assert "baseline" in capsys.readouterr().err
