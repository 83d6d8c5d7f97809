"""A mixture's weights. Its parameters are the logits of all but the last."""

import numpy as np

from stanbath.arrays import Floats, log


def log_weights(logits: Floats) -> Floats:
    """The logs of all the weights, along the last axis."""
    stated = -np.logaddexp(0, -logits)
    if logits.shape[-1] == 1:
        last = -np.logaddexp(0, logits)
    else:
        last = log(np.maximum(1 - np.exp(stated).sum(axis=-1, keepdims=True), 1e-16))
    return np.concatenate([stated, last], axis=-1)


def logits_of(logs: Floats) -> Floats:
    """The reverse. The weights need not add up to 1."""
    others = [np.delete(logs, i, axis=-1) for i in range(logs.shape[-1] - 1)]
    return logs[..., :-1] - np.stack([np.logaddexp.reduce(x, axis=-1) for x in others], axis=-1)
