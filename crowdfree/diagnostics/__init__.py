"""Every warning, before and after a run, and the values that `crowdfree check` shows.

A warning says that something is legal but doubtful. What is illegal is refused in `scenario` and `kinetics`.

The *published* algorithms are cichocki-hinsen, which simulates crowders explicitly, and crowder-free. R is a
crowder's radius, r a reactant's, and φ a volume fraction. A `Direction` is an irreversible reaction of the
scenario, a `Channel` is the same in the model, and its *daughters* are the particles that it makes.
A *medium* is the uniform mixture of crowders and finite-size reactants in one part of the box.

form                  The form of a warning, and how it is printed.
derived               The values that follow from a scenario, which `check` prints and results store.
before_run            The lists of the checks that need only a scenario and its model.
amounts               Checks of where crowders are, and of amounts that are rounded to whole particles.
reactions             Checks of reaction distances, turnover per step and rate constants.
walls                 Checks of reactions that the walls cut off in part, or whose sites lie close together.
born_together         Checks of the pairs of products that can react with each other.
time_course           Checks of the turnover and the errors that the rate equations forecast for a run.
implicit              Checks of implicit exclusion, and of diffusion coefficients measured in a cell.
mixing                Checks of well-mixed species, and of the law of enzymes.
meshes                A mesh that was probably saved in another unit, or that only seems endless.
experiment            Checks of events, clamps and conditions, before and after a run.
published             Checks of the limits of the published algorithms.
step_bias             Checks of what undone moves do to diffusion among explicit crowders.
calibrated            The list of the checks that need a calibration.
calibrated_contacts   The check of long steps in reactions on contact among many spheres.
calibrated_dynamics   Checks of whether a uniform medium gives the right diffusion and rates.
calibrated_space      Checks of whether the box and its regions are wide enough to hold a uniform medium.
calibrated_steps      Checks of whether a calibrated run's time step is short enough.
memory                The memory that a run needs at its peak, and the refusal of one that would not fit.
run_time              How long a run is expected to take, and the warning that it will take long.
dense_places          The pairs that a step must look at because their molecules are in one small place.
calibration_time      How long the probes of a calibration are expected to take.
after_run             The check that a run has kept the composition for which it was calibrated.
observed              Checks of a run's own counts and events, once it has ended.
stored_runs           Warnings about a run that is unfinished, or is being resumed.
changed_rules         The check that tells a resumed run which rules have changed since it began.
imported              Warnings about a scenario that was made from SBML.
lettering             Warnings about names that a figure or another program will not show as written.
studies               Warnings about a study as a whole.
step_limits           The warning that a given step breaks a limit of the automatic one.
membranes             Checks of the reactions within a membrane.
calibrated_membranes  Those that need its calibration.

To add a warning, write a check: a generator that yields a `Problem(key, fault, remedy)` for each doubtful
thing that it finds. Let its docstring say what is doubtful, and by which criterion. Then enter it in a list:

- A check of `(scenario, model)` goes in `before_run.SCENARIO_CHECKS`. If it does not apply to the calibrated
  algorithm, it goes in `before_run.PUBLISHED_ONLY` as well.
- A check of `(kinetics, directions)`, the reactions that compete for the same reactants, goes in
  `before_run.REACTION_CHECKS`, under the number of those reactants.
- A check of what a run corrects for, at walls and in newborn pairs, goes in `before_run.CORRECTION_CHECKS`.
- A check that needs a calibration is called in `calibrated.calibration_warnings`.
- A check of what a run did is called in `simulation.prepare`. A run stores every warning with its results.
"""
