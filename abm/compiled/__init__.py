"""The compiled engine: the Mesa model's process, sampled exactly, in numba.

Both kernels use uniformisation. For a short window of time, events are proposed at a fixed rate
that is at least their true total rate, so the number of proposals is Poisson and none of them needs
a waiting time. Each proposal becomes an event with probability true rate / proposed rate. When the
bound is about to stop being one, the window closes early and a new one opens.
"""
