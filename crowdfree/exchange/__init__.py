"""Other programs' formats.

export       Writes counts as CSV, and trajectories as extended XYZ.
paraview     Writes surfaces and trajectories for ParaView.
json_schema  Describes the scenario format as a JSON Schema, for editors.
sbml         Imports a mass-action SBML model as a scenario.
"""
