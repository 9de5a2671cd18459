"""Turn a scenario's rates and rate constants into probabilities per step, and choose that step.

The engines take a probability p = λΔt for each reaction, where λ is the `rate` of Smith and Grima (2017).
What a given p amounts to depends on Δt, so a mass-action constant k must be converted. docs/rates.md gives
the rules, and `physics.encounter` solves the equations of a pair. The effect of crowders on rates is left
to the engines and to `calibration`.

These words are used throughout:

- A *trial* is one chance to react. A molecule has a first-order trial in each step. Two points have a trial
  in each step that they end within their reaction distance, and spheres when a move would make them overlap.
- A *channel* is one irreversible reaction (a `Direction`). Channels with the same reactants *compete*: they
  share one trial, so their probabilities may sum to 1 at most.
- A *pair* is two reactant species. It reacts *on contact* if either has a radius, and otherwise *by
  distance*.
- Under the explicit algorithm, a pair on contact has its trials in a thin *shell* around contact.
- A *site* is a molecule that cannot move, or one on a membrane to which a molecule of a volume binds.
- At a membrane, a pair with rate constants has its trials in a *zone*: a half ball on a site, or a disc.
- A molecule that reacts with a surface itself does so in a *layer* at it, at a *hazard* per step.
- A *split* is a reaction such as C → A + B. An *exchange* is A + B ⇌ C + D, and it *links* the two pairs.
- A *sequel* is a reaction between two products of another, other than one that undoes it.
- The *continuum limit* is Δt → 0.

Modules:

products        Where a reaction puts its products.
relations       Which reactions compete, undo each other, or follow on from each other.
distances       The distances at which pairs react and products are born.
membranes       The same at membranes: the zones of pairs, and the layers at surfaces.
conversion      `Kinetics`, which converts between rate constants and probabilities in an endless solution.
continuum       The same in the continuum limit, where the calibrated algorithm starts.
sites           Where immobile molecules are.
walls           How much of a reaction the walls cut off.
pair_states     The states that first-order reactions take two products through, before they react.
fates           What becomes of two products that can react with each other.
born_together   The shortcuts that give them the same fate at any step.
corrected       The probabilities that a run uses, with those shortcuts and the corrections for walls.
coupling        A limit on the number of reactions whose rate constants must be solved together.
reachability    Checks that a time step can realise every rate and rate constant.
rate_equations  The mass-action equations of a scenario, and the error that a finite step makes in them.
crowded         Rough rate constants among crowders, for the choices that come before a calibration.
forecast        The rate equations over a run: its peak turnover, and how far the errors of its steps add up.
local_turnover  The turnover among partners that start in a part of the box.
localities      The parts of the box that differ in which reactions can happen.
mixing          A scenario as its particles see it, without the well-mixed species.
mixing_errors   How far off a species would be if it were well mixed.
placements      Where molecules are put or taken in one place, for those estimates.
mixing_choice   The species that simulation.well_mixed stands for.
limits          What a limit on the step is.
phases          The forecast of an experiment, as plain runs from one event to the next.
cycles          Events that repeat in that forecast, and the leap across their cycles.
mean_events     Events that act in that forecast at their mean rates.
outlook         The numbers of particles and of reactions that it gives, for the time, memory and output.
travel          How long molecules travel before they can react.
thresholds      When a forecast count comes to fulfil a condition.
whereabouts     What the regions of events and clamps amount to in it.
condition_limits  The limits that conditions set on the step.
experiment_limits  Those, with the limits of events, clamps and regions.
membrane_limits  The limits that membranes and compartments set on it.
origins         Where the molecules of each species begin, and how long they last.
overlap         How much more often molecules meet because they begin in the same place.
messengers      The limit that sites set on it which signal to their neighbours.
first_steps     The limits where molecules are put beside a partner, a membrane or the region of a reaction.
crowds          The fluids in which explicit spheres collide, and the steps that those allow.
timestep        The step that dt = "auto" stands for.
idling          The species whose positions nothing needs but the trajectory.
substeps        Which reactions, clamps and molecules take the sub-steps of a step.
local_steps     The longer step with sub-steps that "auto" takes where that saves much.
short_lived     What long steps miss of the reactions of short-lived molecules.
clouds          The short-lived species whose place matters, so that a step must resolve their lifetime.
composition     The volume that reactants fill in the course of a run.
exclusion       The choice that exclusion = "auto" stands for.
"""
