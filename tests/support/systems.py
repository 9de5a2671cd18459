"""Build small systems for tests, and look at them without the code under test."""

from contextlib import contextmanager
from unittest import mock

import numpy as np

from crowdfree.engines.factory import EngineFactory, EngineName
from crowdfree.kinetics import local_steps
from crowdfree.loading import build_scenario
from crowdfree.model.tables import Particles
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_engine

SIGMAS = 4  # a correct result fails a comparison once in 16,000


def tables(species, reactions=(), crowders=(), *, dt=1e-4, size=1.0, boundary="periodic", **simulation):
    """A species is its count or its table, and has D = 0.1 unless it says otherwise."""
    return {
        "simulation": {"dt": dt, "steps": 1, **simulation},
        "box": {"size": size, "boundary": boundary},
        "species": {
            name: {"diffusion": 0.1, **(s if isinstance(s, dict) else {"count": s})}
            for name, s in species.items()
        },
        "crowders": list(crowders),
        "reactions": list(reactions),
    }


def reaction(equation, rate, **keys):
    return {"equation": equation, "rate": rate, **keys}


def crowders(count=None, radius=0.05, diffusion=0.01, **keys):
    return {"radius": radius, "diffusion": diffusion, **({} if count is None else {"count": count}), **keys}


FIXED_FAR = crowders(1, radius=1e-3, diffusion=0)  # selects the explicit kernel without getting in the way


@contextmanager
def longest_local_steps():
    """Let dt = "auto" take local steps in any run, however short, and as if sub-steps cost nothing."""
    with (
        mock.patch.multiple(local_steps, WORTH_SAVING=0, LEAST_GAIN=0, PER_HANDOVER=0),
        mock.patch.object(local_steps._Costs, "of_substep", return_value=0.0),
    ):
        yield


def model_of(scenario):
    return prepare(build_scenario(scenario)).model


def start(scenario, engine=EngineName.COMPILED, seed=1, threads=1):
    return start_engine(model_of(scenario), seed, EngineFactory(engine, threads))


def start_fast(scenario, engine, seed=1):
    """Like `start`, but always placed by the compiled engine."""
    placed = start(scenario, seed=seed)
    return EngineFactory(engine)(placed.model, snapshot(placed), np.random.SeedSequence([seed, 1]))


def start_at(scenario, engine, seed=1, **positions):
    """An engine with particles just where given: A=[[x, y, z], ...]."""
    model = model_of(scenario)
    groups = {
        model.kinds.name.index(name.replace("_", ".")): np.reshape(at, (-1, 3))
        for name, at in positions.items()
    }
    kind = np.concatenate([np.full(len(at), k, np.int32) for k, at in groups.items()])
    particles = Particles(np.concatenate(list(groups.values())).astype(float), kind, np.arange(len(kind)))
    return EngineFactory(engine)(model, particles, np.random.SeedSequence(seed))


def snapshot(engine):
    """A copy of the particles, in order of id."""
    particles = engine.particles()
    order = np.argsort(particles.id)
    return Particles(particles.position[order], particles.kind[order], particles.id[order])


def positions(engine, name):
    particles = snapshot(engine)
    return particles.position[particles.kind == engine.model.kinds.name.index(name)]


def distances(box, a, b):
    """Between the nearest images. The arrays broadcast."""
    apart = np.abs(a - b)
    apart = np.where(box.periodic, np.minimum(apart % box.size, box.size - apart % box.size), apart)
    return np.sqrt((apart**2).sum(axis=-1))


def assert_legal(engine):
    """No overlaps, nobody beyond a wall, and counts that agree with the particles."""
    model, particles = engine.model, snapshot(engine)
    at, kind = particles.position, particles.kind
    radius = model.kinds.radius[kind]
    assert np.isfinite(at).all()
    assert len(set(particles.id)) == len(particles)
    assert (
        np.bincount(kind, minlength=model.n_species)[: model.n_species].tolist() == engine.counts().tolist()
    )
    assert (at >= model.kinds.low[kind] - 1e-12).all()
    assert (at <= model.kinds.high[kind] + 1e-12).all()
    assert model.box.holds(at, radius - 1e-12).all()
    for i in np.flatnonzero(radius):
        gap = distances(model.box, at[i], at) - radius - radius[i]
        assert np.delete(gap, i).min(initial=0) > -1e-12


def assert_same_particles(a, b):
    for field in ("id", "kind", "position"):
        np.testing.assert_array_equal(getattr(snapshot(a), field), getattr(snapshot(b), field))
    for mine, theirs in zip(a.tally, b.tally, strict=True):
        np.testing.assert_array_equal(mine, theirs)


def mean_and_error(samples):
    """Of independent samples."""
    return float(np.mean(samples)), float(np.std(samples, ddof=1) / np.sqrt(len(samples)))


def assert_agrees(measured, error, expected, expected_error=0.0, *, power):
    """Within statistical errors, which must be small enough to expose a fault of relative size `power`."""
    tolerance = SIGMAS * np.hypot(error, expected_error)
    print(f"measured {measured:.5g} ± {error:.2g}, expected {expected:.5g} ± {expected_error:.2g}")
    assert tolerance < power * abs(expected), "the test is too noisy to fail"
    assert abs(measured - expected) <= tolerance


def assert_fraction(successes, trials, probability, *, power):
    assert_agrees(
        successes / trials, np.sqrt(probability * (1 - probability) / trials), probability, power=power
    )
