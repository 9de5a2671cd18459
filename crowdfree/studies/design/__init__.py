"""The first stage of a study: say what is to be run, as plain data.

option_values  Parse the ranges, lists, shards and tolerances of the command line.
study          A study, its cases, and the tasks that repeat each case with seeds of their own.
algorithms     The names of the algorithms, and which of them a comparison takes.
"""
