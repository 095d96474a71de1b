"""The jobs, against the command line."""

import json
import pickle
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import reticent

UNREACHABLE = {"loop": {"A": [[2, 0], [0, 0.5]], "B": [0, 1], "dt": 1}}


def untimed(summary):
    return {key: value for key, value in summary.items() if key != "timing"}


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def test_a_run_is_that_of_the_command_line(root, command):
    file = root / "examples" / "multiloop-mpc.toml"
    done = command("run", file, "--set", "network.loss=0.1", "--out", "theirs", "--json")
    result = reticent.run(file, set={"network.loss": np.float64(0.1)})
    result.write("ours")
    assert untimed(result.summary) == untimed(json.loads(done.stdout))
    assert result.summary == json.loads(Path("ours/summary.json").read_text())
    assert names("ours") == names("theirs")
    assert result.design == reticent.Design("theirs") == reticent.Design("theirs/design.json")
    for number, trace in enumerate(result.traces, 1):
        table = np.genfromtxt(f"theirs/trace-{number}.csv", delimiter=",", names=True)
        assert list(trace) == list(table.dtype.names)
        assert all(np.array_equal(trace[name], table[name]) for name in trace)
        for letter in "xuw":
            columns = [table[name] for name in trace if re.fullmatch(rf"{letter}\d+", name)]
            assert np.array_equal(getattr(trace, letter), np.transpose(columns))
        assert trace.sent.sum() == result.summary["loops"][number - 1]["transmissions"]
        assert trace.lost.sum() == result.summary["loops"][number - 1]["lost"]


def test_bad_input_raises_the_message_of_the_command_line(command):
    Path("bad.toml").write_text("[[loop]]\nA = [[0, 1], [1, 0]]\nB = [1, 2, 3]\n")
    for file in ["bad.toml", "absent.toml"]:
        done = command("run", file)
        with pytest.raises(reticent.InputError) as caught:
            reticent.run(file)
        assert (done.returncode, done.stderr) == (2, f"error: {caught.value}\n")
    assert type(pickle.loads(pickle.dumps(caught.value))) is reticent.InputError


def test_the_command_line_has_its_exit_codes(command, root):
    Path("none.json").write_text(json.dumps(UNREACHABLE))
    assert command("run", "none.json").returncode == 1
    assert command("walk").returncode == 2
    assert command("--version").stdout == f"reticent {reticent.__version__}\n"
    assert command("example", "periodic").stdout == (root / "examples/periodic.toml").read_text()
    scripts = tomllib.loads((root / "pyproject.toml").read_text())["project"]["scripts"]
    assert scripts == {"reticent": "reticent.__main__:main"}


def test_infeasible_is_a_status():
    result = reticent.run(UNREACHABLE)
    assert (result.summary["status"], result.design, result.traces) == ("infeasible", None, [])
    assert "infeasible" in repr(result) and "infeasible" in result._repr_html_()
    for needs_a_design in [result.controller, result.plot, lambda: reticent.verify(result)]:
        with pytest.raises(reticent.InputError, match="infeasible. There is no design"):
            needs_a_design()


def test_a_result_that_cannot_be_written_raises_an_os_error():
    Path("file").touch()
    with pytest.raises(OSError, match="cannot write file"):
        reticent.run(reticent.example("periodic")).write("file/folder")


def test_a_pickled_result_is_whole():
    result = reticent.run(reticent.example("cost-budget"))
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.summary, copy.design, copy.traces) == (
        result.summary,
        result.design,
        result.traces,
    )
    assert copy._repr_html_() == result._repr_html_()
    result.write("first")
    copy.write("second")
    for name in names("first"):
        assert Path("first", name).read_bytes() == Path("second", name).read_bytes()
    pickle.loads(pickle.dumps(reticent.run(UNREACHABLE))).write("second")
    assert names("second") == ["report.html", "summary.json"]


def test_a_broken_design_fails_its_check_and_gives_no_controller():
    result = reticent.run(reticent.example("periodic"))
    result.design.write("kept.json")
    for design in [result, result.design, dict(result.design), "kept.json"]:
        assert reticent.verify(design)["guarantee"] == result.summary["guarantee"]
    broken = reticent.Design("kept.json")
    broken["problem"]["loop"][0]["B"] = -np.array(broken["problem"]["loop"][0]["B"])
    assert not reticent.verify(broken)["valid"]
    for use in [broken.controller, lambda: reticent.export(broken)]:
        with pytest.raises(reticent.InputError, match="fails its check"):
            use()
    with pytest.raises(reticent.InputError, match="this is not a design"):
        reticent.verify(reticent.example("periodic"))


@pytest.mark.parametrize("lang", ["c", "rust"])
def test_an_export_is_that_of_the_command_line(command, lang):
    result = reticent.run(reticent.example("cost-budget"))
    result.write("run")
    done = command("export", "run", "--lang", lang, "--prefix", "arm", "--out", "theirs", "--json")
    code = reticent.export(result, lang=lang, out="ours", prefix="arm")
    assert code.files and code.summary == json.loads(done.stdout)
    for name, text in code.files.items():
        assert text == Path("ours", name).read_text() == Path("theirs", name).read_text()


def test_an_export_warns_of_a_design_that_is_unproven():
    result = reticent.run(reticent.example("cost-budget"), set={"network.loss": 0.2})
    with pytest.warns(UserWarning, match="unproven. Nothing is guaranteed"):
        reticent.export(result.design)
    with pytest.raises(reticent.InputError, match="c or rust"):
        reticent.export(result, lang="ada")


def test_the_winner_of_a_comparison_runs_again():
    problem = {"loop": {"A": 1.05, "B": 1, "dt": 1}, "simulation": {"duration": 30}}
    comparison = reticent.compare(problem, slack=0.5, evaluations=2)
    assert reticent.run(comparison.best).summary["cost"] == comparison.rows[0]["cost"]
    assert comparison.rows[0]["cost"] <= comparison.summary["allowance"]
    comparison.write("out")
    assert json.loads(Path("out/comparison.json").read_text()) == comparison.summary
    assert names("out") == ["best.toml", "comparison.json", "report.html"]
    assert reticent.compare(UNREACHABLE).best is None


def test_the_catalogue_says_what_fits():
    fits = {each["name"]: each["fits"] for each in reticent.methods(reticent.example("periodic"))}
    assert list(fits) == [each["name"] for each in reticent.methods()]
    assert fits["periodic"] and not fits["event-pid"]
    with pytest.raises(reticent.InputError, match="did you mean `periodic`"):
        reticent.example("periodc")


def test_the_plot_shows_the_trace():
    result = reticent.run(reticent.example("multiloop-mpc"), set={"network.loss": [0, 1, 1]})
    assert len(result.plot().axes) == 3 * min(len(result.traces), 4)
    figure, trace = result.plot([1]), result.traces[1]
    figure.savefig("plot.png")
    states, inputs, messages = figure.axes
    assert np.array_equal([line.get_ydata() for line in states.lines], trace.x.T)
    assert np.array_equal([line.get_ydata() for line in inputs.lines], trace.u.T)
    assert np.array_equal(messages.lines[2].get_xdata(), trace.t[trace.lost])
    with pytest.raises(reticent.InputError, match="places from 0"):
        result.plot([99])


def test_the_notebook_display_keeps_to_itself():
    title = "</body><script>alert(1)</script>"
    shown = reticent.run(reticent.example("cost-budget") | {"title": title})._repr_html_()
    assert "<svg" in shown and "Made by Reticent" in shown
    assert not any(part in shown for part in ["<script", "<body", "<html", "body {"])
