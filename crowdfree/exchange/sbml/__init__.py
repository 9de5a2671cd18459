"""Import an SBML model as a scenario. docs/sbml.md states the rules.

`network.read_network` reads a file into elementary steps, and `translation.translate` writes those as a
scenario. An elementary step is an irreversible reaction with at most two reactants, one rate constant and any
number of Hill factors.

From a file to a network:

bounds       Refuses files that are too large or too deeply nested for libsbml, and finds their packages.
document     Opens a file, and checks that it is valid.
features     Names what a scenario cannot represent, such as algebraic rules.
units        Finds the size of the model's units, in molecules, µm³ and s.
polynomial   Arithmetic on sums of products of species.
quotients    Divides those, by sums such as Kⁿ + xⁿ too.
terms        Reads them as terms of mass action times Hill factors.
formulas     Multiplies a formula out, as such a polynomial.
symbols      The value of each name, through initial assignments and rules.
laws         Reads a reaction, and makes an elementary step of each term of its kinetic law.
complements  Adds species that a law only implies, such as the empty sites in k(40 − X).
regulation   Finds the steps that are an enzyme's, and the species that Hill factors need well mixed.
events       Reads the events that a scenario can express.
shapes       Reads the shapes that compartments are given, and converts constants for them.
network      Joins these, and collects all the reasons for a refusal.

From a network to a scenario:

course       Solves the rate equations roughly, for the choices below.
mixing       Estimates how far diffusion takes the rates from those of the well-mixed model.
sizing       Chooses the volume, the number of molecules and the diffusion, and checks the result.
translation  Writes the scenario, with comments on what was assumed.
"""
