"""With --force, earlier results stay until the new run has shown that it can step."""

from pathlib import Path

import pytest

from crowdfree.engines.vectorized.engine import VectorizedEngine
from crowdfree.errors import RunError


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def test_a_run_that_fails_in_its_first_step_leaves_the_old_file_and_its_checkpoint(simulate, monkeypatch):
    simulate()
    before = files()

    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(VectorizedEngine, "advance", fail)
    with pytest.raises(MemoryError):
        simulate({"simulation.seed": 2})
    assert files() == before


def test_one_that_runs_away_at_once_says_that_the_old_file_is_kept(simulate, engine):
    simulate()
    before = files()
    with pytest.raises(RunError, match=r"max_particles.* The earlier run.h5 is as it was, so start again"):
        simulate({"simulation.max_particles": 100}, {"A -> A + A": 90}, engine)
    assert files() == before


def test_replacing_changes_no_result(simulate, cli):
    def counts():
        simulate(reactions={"A <-> B": {"rate": 5, "reverse_rate": 5}})
        assert cli("export", "run.h5", "-o", "counts.csv", "--force").code == 0
        return Path("counts.csv").read_text()

    assert counts() == counts()
