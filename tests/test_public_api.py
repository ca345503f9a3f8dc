"""The released names and signatures. They may grow, and never change or shrink."""

import inspect

import pytest

import differint_fast as df

KERNEL = "method='auto', workers=None, out=None, side='left', nan_policy='propagate'"
AXIS = "axis=<automatic>"
GRID = "alpha, f_name, domain_start=0.0, domain_end=1.0, num_points=100"
SIGNATURES = {
    "grunwald_letnikov": f"y, alpha, *, dx=1.0, degree=1, {AXIS}, window=None, {KERNEL}, "
    "precision='double'",
    "grunwald_letnikov_inverse": f"z, alpha, *, dx=1.0, degree=1, {AXIS}, window=None, {KERNEL}",
    "improved_grunwald_letnikov": f"y, alpha, *, dx=1.0, {AXIS}, {KERNEL}, precision='double'",
    "riemann_liouville": f"y, alpha, *, dx=1.0, x=None, degree=None, {AXIS}, {KERNEL}, "
    "precision='double'",
    "caputo": f"y, alpha, *, dx=1.0, x=None, degree=None, {AXIS}, {KERNEL}, precision='double', "
    "initial_slope=None",
    "riesz": f"y, alpha, *, dx=1.0, {AXIS}, periodic=False, method='auto', workers=None, out=None, "
    "precision='double'",
    "weyl": f"y, alpha, *, dx=1.0, {AXIS}, side='left', workers=None, out=None",
    "variable_order": "y, alpha, *, scheme='caputo', order_at='output', dx=1.0, x=None, "
    f"degree=None, {AXIS}, workers=None, out=None",
    "choose_method": "n, alpha, *, batch=1, window=None",
    "mittag_leffler": "z, alpha, beta=1.0",
    "Differintegral": "alpha, n, *, dx=1.0, scheme='grunwald_letnikov', degree=None, window=None, "
    "side='left', shift=0, x=None",
    "Stream": "alpha, *, dx=1.0, scheme='grunwald_letnikov', shape=(), max_steps=None, degree=1, "
    "window=None, dtype=<class 'float'>",
    "CaputoStream": "alpha, t_span, y0, *, scheme='l1', tol=None, workers=None",
    "exponential_sum": "power, shortest, longest, tol=1e-10",
    "solve_fde": "fun, t_span, y0, alpha, *, dt=None, method=None, rtol=1e-06, atol=1e-09, "
    "args=(), jac=None, jac_sparsity=None, initial_derivatives=None, t_eval=None, "
    "dense_output=False, max_step=inf, breakpoints=(), events=None, delays=(), history=None, "
    "progress=False, mass=None, max_nfev=None",
    "solve_ensemble": "fun, t_span, y0, alpha, *, t_eval, params=None, args=(), workers=None, "
    "progress=False, dt=None, method=None, rtol=1e-06, atol=1e-09, jac=None, jac_sparsity=None, "
    "initial_derivatives=None, max_step=inf, breakpoints=(), events=None, delays=(), history=None, "
    "mass=None, max_nfev=None",
    **dict.fromkeys(["GL", "GLpoint", "GLI", "RL", "RLpoint"], GRID),
    **dict.fromkeys(
        ["CaputoL1point", "CaputoL2point", "CaputoL2Cpoint", "CaputoFromRLpoint"], GRID
    ),
    "GLcoeffs": "alpha, n",
    "RLcoeffs": "index_k, index_j, alpha",
    "RLmatrix": "alpha, N",
    "GLIinterpolat": "alpha",
    "poch": "a, n",
    "Gamma": "z",
    "Beta": "x, y",
    "isInteger": "n",
    "isPositiveInteger": "n",
    "checkValues": "alpha, domain_start, domain_end, num_points, support_complex_alpha=False",
    "functionCheck": "f_name, domain_start, domain_end, num_points",
    "CRONE": "alpha, f_name",
    "MittagLeffler": "a, b, x, num_terms=50, *, ignore_special_cases=False",
    "PCcoeffs": "alpha, j, n",
    "PCsolver": "initial_values, alpha, f_name, domain_start=0, domain_end=1, num_points=100",
}


def plain_signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))[1:-1]


def test_names():
    assert sorted(df.__all__) == sorted(SIGNATURES)


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures(name):
    assert plain_signature(getattr(df, name)) == SIGNATURES[name]
    assert getattr(df, name).__doc__


def test_the_members_of_streams_and_results():
    stream, result = df.Stream(0.5), df.solve_fde(lambda t, y: y, (0, 1), 1, 1, dt=1)
    assert [name for name in dir(stream) if name[0] != "_"] == [
        "alpha",
        "count",
        "degree",
        "dtype",
        "dx",
        "extend",
        "max_steps",
        "memory",
        "push",
        "scheme",
        "shape",
        "weight",
        "window",
    ]
    assert [plain_signature(m) for m in (stream.push, stream.extend, stream.memory)] == [
        "sample, out=None",
        "samples",
        "out=None",
    ]
    assert list(vars(result)) == [
        "t",
        "y",
        "success",
        "message",
        "nfev",
        "status",
        "sol",
        "t_events",
        "y_events",
        "njev",
        "nlu",
    ]


def test_the_members_of_a_caputo_stream():
    stream = df.CaputoStream(0.5, (0, 1), 1)
    members = [name for name in dir(stream) if name[0] != "_"]
    assert members == ["alpha", "count", "push", "scheme", "split", "t", "tol"]
    assert plain_signature(stream.split) == "t, alpha=None, *, at=None, out=None"
    assert plain_signature(stream.push) == "t, y"


def test_the_time_series_names():
    assert {
        name: plain_signature(getattr(df.timeseries, name)) for name in df.timeseries.__all__
    } == {
        "window_length": "d, threshold",
        "difference": f"y, d, *, history=None, threshold=None, window=None, warm_up='nan', {AXIS}",
        "undifference": "z, d, *, history=None, threshold=None, window=None, warm_up='nan', "
        + f"{AXIS}, observed=None",
        "stationary_order": f"y, *, threshold=0.0001, window=None, pvalue=0.05, test=None, {AXIS}",
    }
    assert plain_signature(df.sklearn.FractionalDifference) == (
        "d='auto', *, threshold=0.0001, window=None, warm_up='nan', pvalue=0.05, history=None, "
        "test=None"
    )


def test_the_members_of_a_prepared_operator():
    operator = df.Differintegral(0.5, 3)
    assert [name for name in dir(operator) if name[0] != "_"] == [
        "T",
        "dtype",
        "matvec",
        "rmatvec",
        "shape",
        "toarray",
    ]
    assert [plain_signature(m) for m in (operator.matvec, operator.rmatvec)] == [
        "y, out=None",
        "z, out=None",
    ]


def test_the_names_of_linear_systems():
    systems = df.systems
    assert systems.__all__ == ["Margins", "TransferFunction", "delay", "oustaloup", "pid", "s"]
    functions = systems.TransferFunction, systems.delay, systems.oustaloup, systems.pid
    assert list(map(plain_signature, functions)) == [
        "numerator, denominator=1.0",
        "tau",
        "order, band, n",
        "kp, ki=0, kd=0, integral_order=1, derivative_order=1",
    ]
    methods = [name for name in dir(systems.s) if name[0] != "_"]
    assert {name: plain_signature(getattr(systems.s, name)) for name in methods} == {
        "approximate": "band, rtol=0.001",
        "feedback": "other=1, sign=-1",
        "from_lti": "system",
        "response": f"u, dx=1.0, hold=False, {AXIS}, *, x=None, rtol=1e-08, workers=None",
        "to_control": "omega",
        **dict.fromkeys(["step", "impulse"], "t, rtol=1e-08"),
        **dict.fromkeys(["dc_gain", "default_times", "is_stable", "margins", "poles"], ""),
    }
    names = ["gain", "phase", "gain_crossover", "phase_crossover", "stable"]
    assert list(vars(systems.s.margins())) == names
