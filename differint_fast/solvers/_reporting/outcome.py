"""How a solve ends, and what it tells the user."""

RUNNING, DONE, EVENT, NOT_FINITE, UNSTABLE, NO_CONVERGENCE = range(6)
STEP_TOO_SMALL, TOO_ROUGH, TOO_STRICT, COARSE_TIME, PILE_UP, BAD_EVENT = range(6, 12)
SLIDING, RANDOM, TOO_MANY_CALLS = range(12, 15)
CONVERGED = 15  # an outcome of Newton's iteration, and never of a solve

_MESSAGES = {
    DONE: "The solver reached the end of t_span.",
    EVENT: "A terminal event occurred at {when}.",
    NOT_FINITE: "The solution blew up, or fun was not finite, at {when}. {remedy}.",
    UNSTABLE: "The solution grew unstably at {when}. {remedy}.",
    NO_CONVERGENCE: "Newton's method did not converge at {when}. The solution may blow up there. "
    "{remedy}. If you passed jac or jac_sparsity, check it. If fun is noisy, or switches as "
    "sign(y) does, use method='pece'.",
    STEP_TOO_SMALL: "The step became too small at {when}: the solution blew up, or fun is not "
    "smooth there. End t_span sooner, mark jumps with breakpoints or events, or loosen rtol and "
    "atol.",
    TOO_ROUGH: "The tolerance cannot be met at {when}: fun is noisy, or keeps switching. If fun "
    "follows sampled data, pass the sample times as breakpoints. If fun is inexact, loosen rtol "
    "and atol. Otherwise, pass dt for a fixed step, and method='backward_euler' if the system is "
    "stiff.",
    SLIDING: "The solution slides along a switch, or sticks to it, at {when}: equation {equation} "
    "chatters, since fun[{equation}] jumps there and drives the state back from both sides. "
    "Replace the switch by a steep smooth function, such as tanh(x / w) for sign(x), where w is "
    "about 1e-5 times the typical size of the state. Or pass dt for a fixed step.",
    RANDOM: "fun is random: at {when} it gave different values for the same t and y, so no error "
    "can be controlled. For Itô's equation, pass dt, and give fresh standard normal noise the "
    "factor 1 / sqrt(dt). For Stratonovich's equation, at order 1, draw such noise beforehand at "
    "times dt apart, interpolate it, and pass those times as breakpoints.",
    TOO_STRICT: "The tolerance cannot be met at {when}: it is finer than floats allow. Raise rtol "
    "to 1e-13 or more, or raise atol.",
    COARSE_TIME: "The tolerance cannot be met at {when}: fun changes too much from one float of "
    "t to the next. Shift time so that t_span starts at 0, or loosen rtol and atol.",
    PILE_UP: "Events pile up at {when}: resets follow each other ever faster, or a reset leaves "
    "the state on its event. Make the event terminal, or end t_span sooner, or make the reset move "
    "the state further.",
    TOO_MANY_CALLS: "The solver had made more than max_nfev calls of fun at {when}. Raise "
    "max_nfev, or look at the solution so far for what made it slow.",
    BAD_EVENT: "An event function or a reset was not finite at {when}. Check it for that state.",
}
MANY_KINKS_WARNING = (
    "fun has many kinks or jumps in t, as an interpolated or tabulated input has, and the solver "
    "had to find each one. If you know their times, pass them as breakpoints, which is several "
    "times faster and cannot miss any."
)
_REMEDIES = {
    "radau": "Check fun there, or end t_span sooner",
    "backward_euler": "Try a smaller dt",
    "trapezoidal": "Try a smaller dt, or for a stiff problem, 'backward_euler'",
    **dict.fromkeys(
        ("pece", "forward_euler"),
        "Try a smaller dt, or for a stiff problem an implicit method: 'backward_euler', or up to "
        "order 1, 'trapezoidal'",
    ),
}


def users_status(status: int) -> int:
    """Return the status as `solve_ivp` would give it."""
    return {DONE: 0, EVENT: 1}.get(status, -1)


def message(status: int, method: str, time: float, equation: int) -> str:
    if status == DONE:
        return _MESSAGES[DONE]
    details = {"when": f"t = {time:.9g}", "remedy": _REMEDIES[method], "equation": equation}
    return _MESSAGES[status].format(**details)
