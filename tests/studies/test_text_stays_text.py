"""A study's names and file names are never taken for markup or commands, in its report or by Slurm."""

import os
import pickletools
import subprocess
from pathlib import Path

import tomli_w

import crowdfree
from crowdfree.reporting.table import Table
from crowdfree.studies import sweep
from crowdfree.studies.design.study import Case, Study
from crowdfree.studies.execution import slurm
from crowdfree.studies.execution.folder import Folder
from crowdfree.studies.findings.html_report import write_report
from crowdfree.studies.findings.summary import Findings

from support.systems import tables


def test_a_report_holds_no_foreign_tags(tmp_path):
    tag = '"><script>'
    table = Table(tag, [tag], [[tag], [f"agrees {tag}"]], [tag])
    study = Study("compare", 1, [Case({tag: tag}, {"species": {tag: {}}})], 1)
    write_report(Folder(tmp_path), study, Findings([], [table], [], [tag], verdict="agrees"), tag)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in report
    assert report.count("&lt;script&gt;") == 11


def test_no_text_of_a_scenario_reaches_a_batch_script_or_a_pickle(tmp_path, monkeypatch):
    """Stand-ins for Slurm: sbatch keeps the script, and srun lists the arguments that the shell gives it."""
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
