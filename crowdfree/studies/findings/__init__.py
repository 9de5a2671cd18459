"""The last stage of a study: judge what was measured, and write it down.

equivalence       The test of whether two estimates agree within a tolerance.
presentation      Small helpers for the columns, footnotes and error bars of any study.
summary           What a study found, and the summary files and figures that hold it.
side_by_side      Judge every measurement of an algorithm against the reference algorithm's.
comparison_plots  The figures of a comparison.
html_report       A comparison as one HTML file.
"""
