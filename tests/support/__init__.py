"""What tests in several folders share. Their fixtures are in conftest.py.

calibrated      scenarios for the calibrated algorithm, and their warnings
cells           scenarios in round cells
commands        the command line, run in this process
networks        random reaction networks, cells and steps
oracle          exact laws and Gillespie's algorithm, and the comparison of samples with them
paths           where the package, the manual and the stored samples are
rate_constants  a scenario of one reaction, and its errors and warnings
runs            small runs, ways to break them off, and a comparison of whole files
strategies      what the property tests of input share
studies         small scenarios, and ways to run studies of them
systems         small systems, their engines, and the statistical assertions
verdicts        a random network's run, judged as matched, warned about or wrong
"""

import pytest

pytest.register_assert_rewrite("support.runs", "support.systems")
