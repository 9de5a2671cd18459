"""Engines advance the particles of a model. They know nothing of TOML, HDF5 or the terminal.

base        The interface of an engine, and the state that a checkpoint saves.
log         Turns the events that an engine notes into the lines of the reaction log.
factory     Makes the engine that a run asks for.
lengthening  Runs either engine with the longer moves of the explicit algorithm.
vectorized  The numpy engine, which is the readable reference. Read it first.
compiled    The numba engine, which is the default.

Both follow the rules of docs/method.md, and agree statistically but not bit for bit. In each, the modules
`moves`, `walls`, `medium` and `products` hold the rules, and the others decide when they are applied.
The words kind, channel, daughter, medium and zone are explained in `crowdfree.model`.
"""
