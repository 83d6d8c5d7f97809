"""The paragraphs that many public docstrings share. A line `$name` stands for one."""

import re
from inspect import isfunction
from textwrap import indent
from typing import TypeVar

T = TypeVar("T")
_PARAGRAPHS = {
    "data": """\
data : LifeData, array, DataFrame or scipy.stats.CensoredData
    An array holds failure times. A DataFrame is read as by `read_data`.""",
    "level": """\
level : float, default 0.95
    The confidence or credibility of the interval.""",
    "side": """\
side : {"two-sided", "lower", "upper"}, default "two-sided"
    Which bounds to give.""",
    "interval": """\
method : str, optional
    For a fit, "wald", "wald-natural", "profile" or "bootstrap". By default it is Wald
    where that can be trusted. For draws, "equal-tailed" (the default) or "hpd".
side : {"two-sided", "lower", "upper"}, default "two-sided"
    Which bounds to give.
replicates : int, default 500
    The number of refits in a bootstrap.
seed : int, default 1
    That of a bootstrap.""",
    "answer": """\
DataFrame
    Columns estimate, lower and upper, and extrapolates, which is True far from the data.""",
    "of": """\
of : callable, optional
    A function of a `Distribution`, such as ``lambda d: d.sf(100)``. By default, the free
    parameters.""",
    "seed": """\
seed : int, optional
    By default a fresh one, which the result records.""",
    "progress": """\
progress : bool, optional
    By default, progress shows at a terminal or in a notebook.""",
    "quantiles": """\
lower, upper : float
    The quantiles.
probabilities : tuple of float or float, default (0.025, 0.975)
    The prior probability below each. One number is the probability between them, with equal
    tails.""",
    "times": """\
t : float or array
    The ages.""",
    "period": """\
period : float or array
    How much longer the units run. Those that fail are not replaced.""",
    "fleet": """\
cumulative : bool, default True
    If False, each count is for the time since the period before it.
warranty : float, optional
    Count only the failures before this age, and so only the units that are younger.
fleet : DataFrame or mapping, optional
    Other units than the survivors in the data. It has the columns age and count, the
    model's covariates, and for future units, the time until they start as starts_in.
by : str, optional
    A covariate, or a column of `fleet`, with rows for each of its values.""",
    "path": """\
path : str or path
    The file. One that exists is replaced only once the new one is complete.""",
    "result": """\
warnings : tuple of str
    Reasons not to trust it.
notes : tuple of str
    Things worth knowing.
priors : mapping of str to str
    Each free parameter's prior, in words.
compression_error : float
    The measured error of the log-likelihood where nodes or a subsample stood for the rows, or 0.
model, data, method, engine, versions, settings
    What it takes to repeat the run.""",
    "plot": """\
kind : str, default "survival"
    One of the kinds of `stanbath.plot`.
ax : Axes, optional
    Where to draw. By default, in a new figure.
**options
    Such as `band`, `level` and `log_time`; `stanbath.plot` lists them by kind.""",
}
_PLACE = re.compile(r"^( *)\$(\w+)$", re.MULTILINE)


def documented(subject: T) -> T:
    """Fills in the docstring of a function, or those of a class and its methods."""
    members = vars(subject).values() if isinstance(subject, type) else ()
    unwrapped = (getattr(member, "__func__", member) for member in members)
    for one in (subject, *filter(isfunction, unwrapped)):
        if one.__doc__:
            one.__doc__ = _PLACE.sub(lambda at: indent(_PARAGRAPHS[at[2]], at[1]), one.__doc__)
    return subject
