"""What the property tests of input share."""

from hypothesis import settings
from hypothesis import strategies as st

more = settings(max_examples=2 * settings().max_examples)


def text_of(*pieces):
    return st.lists(st.sampled_from(pieces) | st.characters(), max_size=8).map("".join)
