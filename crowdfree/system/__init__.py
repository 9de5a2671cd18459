"""What a run needs from the operating system. Nothing here knows of particles or scenarios.

cache      The folders in which compiled kernels and calibrations are kept between runs.
files      Checks on output paths, and files that appear under their name only once they are whole.
observer   The interface through which a run reports to its caller, and is told to stop.
ownership  The claim that lets only one process at a time write a results file.
resources  The processors and memory that this process may use.
signals    Stopping on Ctrl-C or on a scheduler's signal, at once or after saving.
sources    Hashes of the source code on which a cached result depends.
version    The release number.
"""
