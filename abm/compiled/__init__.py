"""The compiled engine: the same process as the Mesa model's, sampled exactly, in numba.

A *kernel* is the inner loop of a run. One is compiled for each shape of model, with the formulas of
its rates written in, and is kept on disk. It is given the numbers when it is called. There are
three kinds: `one_cell`, `grid`, and `classic`, a shortcut for the commonest model. `engine` chooses
among them, and applies the interventions between their calls. `undisturbed` makes many small runs
that have none.

All three use thinning. Events are proposed at a rate that is at least their true total rate, and a
proposal becomes an event with probability (true rate) / (proposed rate). Proposals are made in
*windows* of time, in each of which the proposed rate is constant. Their number in a window is then
one Poisson draw, and their times need not be drawn at all.

Source: Lewis and Shedler (1979), "Simulation of nonhomogeneous Poisson processes by thinning",
Naval Research Logistics Quarterly 26, 403-413.
"""
