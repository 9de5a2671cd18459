"""The numpy engine: every algorithm as operations on whole arrays, to be read beside the paper.

engine     The order of events in a step.
moves      Proposes a Brownian move for every particle.
walls      Says what walls and membranes do to a move, and whether a place is in its location.
medium     Says what implicit crowders do to moves and to daughters.
exclusion  Undoes the moves that overlap a sphere.
proposals  Draws the trials of all reactions.
products   Places the daughters of the reactions that are proposed.
edits      Adds and removes molecules, for clamps and for events.
reactions  Settles which of those reactions happen.
agenda     Keeps the events of a step in the order of their times, where that order matters.
direct     Draws the events that depend on the counts of well-mixed species.
substeps   Says which particles take the sub-steps of a step.
"""
