"""Import a mass-action SBML model as a scenario. docs/sbml.md states the rules.

`network.read_network` reads a file into elementary steps, and `translation.translate` writes those as a
scenario. An elementary step is an irreversible reaction with at most two reactants and one rate constant.

bounds       Refuses files that are too large or too deeply nested for libsbml.
units        Finds the size of the model's units, in molecules, µm³ and s.
polynomial   Multiplies a formula out, as a polynomial in the species.
network      Reads the species, and makes an elementary step of each term of each kinetic law.
translation  Writes the scenario, with comments on what was assumed.
"""
