"""The compiled engine: the Mesa model's process, sampled exactly, in numba.

A kernel is compiled for each shape of model, with its rates written in, and is kept on disk. It is
given the numbers when it is called. `classic` is one fixed kernel, for the commonest model.

All use thinning. Events are proposed at a rate that is at least their true total rate, and
each proposal becomes an event with probability true rate / proposed rate.
"""
