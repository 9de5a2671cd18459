"""The theory that the rest of the package relies on. Nothing here knows of scenarios, models or engines.

approach        the rate constant of a pair of reactants among crowders, in continuous time
beside_wall     how much more often two molecules meet if they are born on a wall
changing_pair   what becomes of a newborn pair whose molecules change before they react
discs           thermodynamics and tracer diffusion in a fluid of hard discs
crowding        the probabilities of Smith and Grima's crowder-free algorithm, and formulas for equal spheres
encounter       the rate constant of a pair of reactants without crowders, in discrete time steps
gating          how much it slows a pair that its products must wait for crowders to make room
hill            the factors by which regulators and saturation change the speeds of reactions
rejection       what undone moves cost a particle among hard spheres, and the step that makes up for it
mixture         thermodynamics and tracer diffusion in a fluid of hard spheres of several sizes
partition       how hard spheres divide themselves among fluids that can exchange them
reactive_wall   the layer in which molecules that move in finite steps react as they would at a wall
"""
