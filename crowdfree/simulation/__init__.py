"""One run, from a scenario to a results file. Start reading at `run.run_scenario`.

prepare   Builds the model of a scenario, calibrating first if its algorithm needs that.
startup   Makes an engine for the model, at step 0 or from a checkpoint.
schedule  The loop that advances the engine and records its output.
run       Puts these together, and looks after the results file and its checkpoint.
trial     Times a few steps, for the run time that `check` expects.
"""
