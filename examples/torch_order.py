"""Learn the order of subdiffusion from noisy data, with PyTorch. Writes torch_order.png.

The equation is D**alpha u = u_xx for 0 < x < pi, with u = 0 at both ends. A small network of the
time gives the amplitudes of sine waves. The loss holds the misfit to the data and the residual of
the equation, and the optimiser moves the network and the order together.
"""

import numpy as np
import torch
from matplotlib.figure import Figure

from differint_fast import mittag_leffler
from differint_fast.torch import caputo

TRUE_ORDER, FIRST_GUESS, NOISE = 0.6, 0.3, 0.01
torch.manual_seed(0)

# The solution starts like t**alpha, so the mesh is graded towards t = 0.
mesh = torch.linspace(0, 1, 101, dtype=torch.float64)
t = mesh**3
x = torch.linspace(0, np.pi, 18, dtype=torch.float64)[1:-1]
wavenumbers = torch.arange(1, 4)
waves = torch.sin(torch.outer(wavenumbers, x))
start = torch.tensor([1.0, 0.5, 0.0], dtype=torch.float64)

decay = mittag_leffler(-torch.outer(t**TRUE_ORDER, wavenumbers**2).numpy(), TRUE_ORDER)
exact = (start * torch.from_numpy(decay)) @ waves
data = exact + NOISE * torch.randn_like(exact)

network = torch.nn.Sequential(
    torch.nn.Linear(1, 16), torch.nn.Tanh(), torch.nn.Linear(16, len(wavenumbers))
).double()
logit = torch.tensor(FIRST_GUESS, dtype=torch.float64).logit().requires_grad_()
optimiser = torch.optim.LBFGS([*network.parameters(), logit], line_search_fn="strong_wolfe")


def amplitudes():
    return start + mesh[:, None] * network(4 * mesh[:, None] - 2)


def loss():
    optimiser.zero_grad()
    modes = amplitudes()
    u, u_xx = modes @ waves, (-(wavenumbers**2) * modes) @ waves
    residual = caputo(u, logit.sigmoid(), x=t, dim=0) - u_xx
    # The scheme is least accurate in the first steps, so the residual counts less there.
    total = ((u - data).square().mean() + (mesh[:, None] * residual).square().mean()) / NOISE**2
    total.backward()
    return total


orders = [FIRST_GUESS]
for _ in range(25):
    optimiser.step(loss)
    orders.append(logit.sigmoid().item())
print(f"learned order {orders[-1]:.3f}, true order {TRUE_ORDER}")
assert abs(orders[-1] - TRUE_ORDER) < 0.01

figure = Figure(figsize=(9, 3.4), layout="constrained")
fit, progress = figure.subplots(1, 2)
fit.plot(t, data[:, 1:12:5], ".", color="0.7")
fit.plot(t, (amplitudes() @ waves).detach()[:, 1:12:5])
fit.set(xlabel="time", ylabel="u at three places", title="noisy data, and the network")
progress.axhline(TRUE_ORDER, color="0.7")
progress.plot(orders)
progress.set(xlabel="round of L-BFGS", title="the order")
figure.savefig("torch_order.png", dpi=90)
