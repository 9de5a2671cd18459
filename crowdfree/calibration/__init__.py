"""The calibrated algorithm: measure what crowders do, then run without them.

It is derived in docs/calibration-theory.md.

calibrate            the way in: calibrates a scenario, and gives its model and the record that is stored
stored               what a resumed run takes from the calibration in its results file
media                divides the box into uniform fluids
fluid                the properties of one fluid: from theory where that is good enough, and else measured
questions            describes each measurement as a probe, in reduced units
answers              takes its result from a stored calibration, the table, surveys or the probe itself
table                the surveys of E. coli cytoplasm that ship with the package, in e-coli.json
tabulate             the command that measures that table
surveys              chooses the few tracers and rows that are measured for a scenario with many
interpolation        answers the question of a probe from the results of surveys
corrections          the smooth corrections to theory which that interpolates
regression           the Gaussian-process regression that gives their values and errors
probe_cache          finds the result of a probe in a stored calibration or on disk, or has it measured
probes               short runs with explicit crowders in a small periodic box
effects              what crowders do to each species' diffusion and activity, and to each rate constant
mixed                what they do to the reactions of well-mixed species
effective_reactions  reactions without crowders that have those rate constants at the run's time step
effective_model      the model that an engine runs, with the effective reactions and steps
validity             the limits beyond which no uniform fluid describes the crowders
membranes            What discs do to a species, and what crowding does to reactions at a membrane.

These words are used throughout:

- A *zone* is a block of the box in which the crowders' density is uniform, and a *face* is a plane between
  zones. A *medium* is the fluid that fills all zones which have the same populations of crowders.
- A *probe* is a short explicit simulation of a medium, with inert *tracers* in place of reactants.
  A *plain* probe answers one question, and a *survey* measures many tracers in one sample.
- A *direction* is one irreversible reaction of the scenario, and a *channel* is its entry in a model.
  A *trial* is one chance for it to happen, and a *daughter* is a particle that it creates.
  A *split* is a reaction of one reactant that gives two products.
- A *point* has radius 0. A sphere *has room* where it overlaps no other, and P is the probability of that.
- D is a free diffusion coefficient, and D_long is the one at long times among crowders.
- `continuum` is the scenario's kinetics without crowders as Δt → 0, from which a calibration starts.
- An `error` is a relative standard error.
"""
