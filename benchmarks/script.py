"""What a student would write without predprey. `speed.py` times the commands beside it."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import solve_ivp

times = np.linspace(0, 15, 301)
solution = solve_ivp(
    lambda t, z: [2 * z[0] - 4 * z[0] * z[1], z[0] * z[1] - z[1]], (0, 15), [1, 0.3], t_eval=times
)
plt.plot(times, solution.y.T)
plt.savefig("populations.png")
