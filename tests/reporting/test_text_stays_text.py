"""Names in tables and figures are never taken for markup."""

import pytest

from crowdfree.reporting.style import escape_text, new_figure
from crowdfree.reporting.terminal import print_table


def test_a_table_shows_markup_as_it_is(capsys):
    print_table(["[/bold]"], [["[red]x[/red] :smile:"]])
    shown = capsys.readouterr().out
    assert "[/bold]" in shown
    assert "[red]x[/red] :smile:" in shown


@pytest.mark.parametrize("text", [r"$\frac$", r"\$\frac$ $", "_a\x00"])
def test_a_label_is_drawn_and_is_not_mathematics(text):
    _, (axes,) = new_figure()
    axes.plot([0, 1], label=escape_text(text))
    (label,) = axes.legend().get_texts()
    assert label.get_window_extent().width > 0
