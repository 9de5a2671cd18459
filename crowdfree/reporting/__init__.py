"""Tables and figures that show scenarios and results to people. The measuring is done in `analysis`.

A *topic* is one thing that `crowdfree analyze` tabulates or `crowdfree plot` draws, such as counts or msd.
It is a function of a `Measurements`, entered in the `TOPICS` of `result_tables` or of `plots`, and users
ask for it by the function's name. A *kind* is the index of a species or of a population of crowders.

table           A titled table with notes, for results and studies alike.
symbols         Symbols spelled out in ASCII, for a terminal that cannot show them.
terminal        The printing of tables, numbers and file sizes.
conversions     The rows in which `check` shows amounts, rates and equilibria.
mixing          Which species are well mixed, take sub-steps, or are idle.
surfaces        The table in which `check` shows surfaces.
protocol        The tables in which `check` shows regions, events and clamps.
effects         The tables in which `calibrate` and `check` show what crowding does.
result_tables   The tables of `analyze`.
fonts           The installed fonts that draw names in other scripts.
style           The look that all figures share, their labels, and how they are saved.
plots           The figures of `plot`.
overlays        The figures of several groups of runs at once, for `plot` and for studies.
picture         The picture of the particles in one frame.
surface_maps    A membrane, coloured by a density.
movie           The same in motion.
encoders        The GIF and MP4 files of a movie.
"""
