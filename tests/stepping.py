"""The schemes of `CaputoStream`, summed directly from their definitions, in many digits."""

import mpmath
import numpy as np

SCHEMES = "l1", "l1_2", "l2", "alikhanov"


def third_point(scheme, interval, last):
    """Return the parabola's third point on the interval from sample `interval`; None for a line."""
    is_new = interval == last
    if scheme == "l1" or (scheme == "alikhanov" and is_new):
        return None
    if scheme == "l1_2" or is_new:
        return interval - 1 if interval else None
    return interval + 2


def increment_weights(scheme, times, alpha, at=None):
    """Return the weight of each increment in the derivative at `at`, in the last step."""
    span_over_step = (times[-1] - times[0]) / np.diff(times).min()
    with mpmath.workdps(40 + 3 * int(np.log10(span_over_step))):
        t, alpha = [mpmath.mpf(float(x)) for x in times], mpmath.mpf(float(alpha))
        if at is None:
            at = t[-1] - (scheme == "alikhanov") * alpha / 2 * (t[-1] - t[-2])
        x = [max(at - time, 0) for time in t]
        first, second = (
            [d**power * factor if d else 0 for d in x]
            for power in (1 - alpha, 2 - alpha)
            for factor in [mpmath.rgamma(power + 1)]
        )
        weights = [0] * (len(t) - 1)
        for j in range(len(weights)):
            step = t[j + 1] - t[j]
            weights[j] += (first[j] - first[j + 1]) / step
            third = third_point(scheme, j, len(weights) - 1)
            if third is not None:
                # By parts: the integral of the kernel times the slope of (s - t[j]) * (s - t[j+1]).
                bend = 2 * (second[j] - second[j + 1]) - step * (first[j] + first[j + 1])
                k = min(j, third)
                weights[k + 1] += bend / (t[k + 2] - t[k]) / (t[k + 2] - t[k + 1])
                weights[k] -= bend / (t[k + 2] - t[k]) / (t[k + 1] - t[k])
        return np.array(weights, float)


def direct_split(scheme, times, values, alpha, at=None):
    """Return the weight, the memory and the sum of its terms' sizes, at the last time."""
    weights = increment_weights(scheme, times, alpha, at)
    values = np.asarray(values, np.result_type(np.longdouble, values))
    increments = np.diff(values, axis=0, append=np.zeros_like(values[:1]))
    memory, size = (
        np.tensordot(weights, increments, 1),
        np.tensordot(abs(weights), abs(increments), 1),
    )
    return weights[-1], memory, size
