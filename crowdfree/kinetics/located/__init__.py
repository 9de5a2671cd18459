"""Rates and steps for a scenario with membranes or compartments. docs/membranes.md gives the method.

Between two moves, all molecules stand still and react as a Markov process in continuous time. Reactants that
need to be near each other, or near a membrane, react at a constant *hazard* per step while they are in a
*zone*. The reverse reaction puts them back evenly into that zone, so each equilibrium is exact at any step.
An *encounter* is all the reactions of one set of reactants at one site, which share a zone.

encounters  Groups the reactions, and gives each its constant as Δt → 0.
hazards     The zones and hazards that realise those constants at a step.
landing     Where a reaction happens, and where its products go.
well_mixed  A scenario of one volume with the same rate equations, for forecasts.
timestep    The limits on the step, and the step that "auto" stands for.
"""
