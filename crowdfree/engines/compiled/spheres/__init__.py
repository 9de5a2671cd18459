"""The kernel for systems with hard spheres, whether crowders or reactants."""
