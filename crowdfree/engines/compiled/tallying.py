"""Count the reactions of a step apart from the tally, so that they can be taken back."""

from crowdfree.engines.compiled.rules import Rules
from crowdfree.engines.compiled.runtime.jit import helper, inline

FIRED, BLOCKED = 0, 1  # the columns of `Rules.unentered`


@inline
def note(rules: Rules, channel: int, column: int) -> None:
    """Count one event of a channel as FIRED, or as BLOCKED because its daughters had no room."""
    unentered = rules.unentered
    if unentered[channel, FIRED] + unentered[channel, BLOCKED] == 0:
        rules.noted[0] += 1
        rules.noted[rules.noted[0]] = channel
    unentered[channel, column] += 1


@helper
def close_notes(rules: Rules, enters: bool) -> None:
    """Enter in the tally what has been noted, or else drop it.

    A shortcut counts as each of the reactions that it stands for.
    """
    for place in range(1, rules.noted[0] + 1):
        channel = rules.noted[place]
        record, counts = rules.channels[channel], rules.unentered[channel]
        for index in range(record.first_counted, record.first_counted + record.counted):
            rules.tally.events[rules.counted_as[index]] += counts[FIRED] * enters
        rules.tally.blocked[rules.counted_as[record.first_counted]] += counts[BLOCKED] * enters
        counts[FIRED] = counts[BLOCKED] = 0
    rules.noted[0] = 0
