"""A scenario as the flat tables that engines read. To an engine, the algorithms differ only in these.

tables    The tables of a model, and the particles that it acts on.
reactions  The table of one reaction.
families  Groups the species of a large network, for the kernels.
build     Makes a model from a scenario.
channels  Turns each reaction into a channel, with its probability and its daughters.
local_steps  Joins the model of a step and that of its sub-steps, and says how idle species move.
crowding  Turns the crowders into densities, and those into the probabilities of the crowder-free method.
lengthened  The model that the explicit algorithm runs, whose moves make up for those that are undone.

These words recur from here on:

- A kind of particle is a species, or a population of crowders that is simulated explicitly.
- A channel is one direction of a reaction. In each step it has trials, which succeed with its probability.
- An outcome is a channel or one of its shortcuts. Engines call it a channel too, and number them alike.
- A daughter is a product that is a new particle. A catalyst is a product but no daughter.
- The medium is the effect of the crowders that are not simulated, which are also called implicit.
- A zone is a part of the box in which the medium is uniform. Without crowded regions, the box is a single
  zone.
"""
