"""Names, titles and file names are never taken for markup, paths or commands."""

import ast
import io
import os
import pickletools
import subprocess
from pathlib import Path

import h5py
import pytest
import tomli_w

import crowdfree
from crowdfree.errors import InputError
from crowdfree.exchange.export import write_csv
from crowdfree.reporting.style import new_figure, safe
from crowdfree.reporting.terminal import print_table
from crowdfree.studies import sweep
from crowdfree.studies.design import Case, Study
from crowdfree.studies.execution import slurm
from crowdfree.studies.findings import Findings, Table
from crowdfree.studies.folder import Folder
from crowdfree.studies.report import write_report

from systems import tables


def test_a_message_gives_the_terminal_no_commands():
    with pytest.raises(InputError) as error:
        crowdfree.build_scenario(tables({"A": {"\x1b[2J\nkey": 1}}))
    assert r"species.A.\x1b[2J\nkey: Unknown key" in str(error.value)


def test_a_table_shows_markup_as_it_is(capsys):
    print_table(["[/bold]"], [["[red]x[/red] :smile:"]])
    shown = capsys.readouterr().out
    assert "[/bold]" in shown
    assert "[red]x[/red] :smile:" in shown


@pytest.mark.parametrize("text", [r"$\frac$", r"\$\frac$ $", "_a\x00"])
def test_a_label_is_drawn_and_is_not_mathematics(text):
    _, (axes,) = new_figure()
    axes.plot([0, 1], label=safe(text))
    (label,) = axes.legend().get_texts()
    assert label.get_window_extent().width > 0


def test_a_cell_is_no_formula_but_a_negative_number_stays_one():
    write_csv(text := io.StringIO(), [["=1+1", "\t@x", "+a", "-a", -1.5, "a,\nb"]])
    assert text.getvalue() == "'=1+1,'\t@x,'+a,'-a,-1.5,\"a,\nb\"\n"


def test_a_report_holds_no_foreign_tags(tmp_path):
    tag = '"><script>'
    table = Table(tag, [tag], [[tag], [f"agrees {tag}"]], [tag])
    study = Study("compare", 1, [Case({tag: tag}, {"species": {tag: {}}})], 1)
    write_report(Folder(tmp_path), study, Findings([], [table], [], [tag], verdict="agrees"), tag)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in report
    assert report.count("&lt;script&gt;") == 11


def test_names_are_no_part_of_an_hdf5_path(tmp_path):
    def paths(names):
        scenario = crowdfree.build_scenario(tables(dict.fromkeys(names, 1)))
        with crowdfree.run(scenario, tmp_path / f"{names[0]}.h5", engine="numpy") as result:
            assert result.species == names
        with h5py.File(tmp_path / f"{names[0]}.h5") as file:
            file.visit((found := []).append)
        return found

    assert paths(["value", "_IκB" * 1000]) == paths(["A", "B"])


def test_no_text_of_a_scenario_reaches_a_batch_script_or_a_pickle(tmp_path, monkeypatch):
    """Stand-ins for Slurm: sbatch keeps the script, and srun lists the arguments that the shell gives it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    for name, body in {
        "sbatch": 'cp "$1" script.sh; echo Submitted batch job 7',
        "srun": "printf '%s\\n' \"$@\"",
        "squeue": "",
        "sacct": "",
    }.items():
        Path(name).write_text(f"#!/bin/sh\n{body}\n")
        Path(name).chmod(0o755)
    Path(csv := "MARK $(touch ran).csv").write_text("0.5,0.5,0.5\n")
    Path("s.toml").write_text(tomli_w.dumps(tables({"MARK": {"positions": csv}})))
    study = sweep.design(
        lambda _: crowdfree.load_scenario("s.toml"), [f"species.MARK.positions={csv}"], None, 2, None
    )
    folder = Folder(Path("a $(touch ran) `touch ran`; b"))
    folder.claim(study)
    options = dict.fromkeys(("partition", "time", "memory", "account", "jobs"))
    assert slurm.Slurm(folder, study).submit(study.tasks, slurm.parameters(folder, **options)) == ["7"]

    assert "MARK" not in Path("script.sh").read_text()
    arguments = subprocess.run(["bash", "script.sh"], capture_output=True, text=True, check=True).stdout
    assert str((folder.path / "slurm").resolve()) in arguments.splitlines()
    assert not Path("ran").exists()
    pickles = list(folder.path.rglob("*.pkl"))
    assert len(pickles) == 2
    for path in pickles:
        words = [str(argument) for _, argument, _ in pickletools.genops(path.read_bytes())]
        assert str(folder.path.absolute()) in words
        assert not any("MARK" in word for word in words)


def test_the_source_has_no_means_to_evaluate_or_unpickle():
    forbidden = {"eval", "exec", "pickle", "cloudpickle", "marshal", "shelve", "allow_pickle", "shell"}
    sources = list(Path(crowdfree.__file__).parent.rglob("*.py"))
    assert sources
    for path in sources:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.keyword) and ast.unparse(node.value) == "False":
                continue
            field = {ast.Name: "id", ast.alias: "name", ast.ImportFrom: "module", ast.keyword: "arg"}
            assert getattr(node, field.get(type(node), ""), None) not in forbidden, f"{path}:{node.lineno}"
