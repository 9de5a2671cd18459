"""Run the command line as `python -m crowdfree`."""

from crowdfree.cli import main

main()
