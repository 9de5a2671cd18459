"""What is done to a run between its steps: its events, and the condition that ends it.

Clamps and the regions of reactions act in every step, so they are in the engines. A *firing* is one time that
an event happens. A *stage* is the scenario with the values that events have set so far, and has its own
model.

actions    What an event does to the particles.
mixed_regions  How many well-mixed molecules a region has.
protocol   An engine that stops another one whenever an event is due, and carries that out.
timetable  The steps at which events with a time are due.
"""
