"""The algorithms side by side. docs/calibrated.md has the table, and says how it is made."""
