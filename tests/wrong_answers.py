"""The inputs that are easy to get wrong, and the advice in a message."""

import ast
import re
from pathlib import Path

import pandas as pd
import pytest

import stanbath as sb

FOLDER = Path(__file__).parent / "data" / "wrong_answers"
TRIAL = pd.read_csv(FOLDER / "trial.csv")
_SHARED = Path(__file__).parents[2] / "shared"


def fit_trial(frame=TRIAL, family="weibull", **model):
    return sb.Model(family, **model).mle(frame)


def refusal(call, error=ValueError):
    with pytest.raises(error) as caught:
        call()
    return str(caught.value)


def advised_formula(message):
    return ast.literal_eval(re.search(r"""[Ww]rite ('[^']*'|"[^"]*")\.$""", message)[1])


def shared_table(path):
    """Public data that are too large to keep here."""
    if not (_SHARED / path).exists():
        pytest.skip(f"needs {path} in a folder 'shared' beside the repository")
    return pd.read_csv(_SHARED / path)


def offers(message):
    """Each offer's keywords, and the counts that it promises."""
    found = re.findall(r"\[\d+\] (.*?) \(--.*?gives (.*?); times from", message)
    return [(keywords_in(text), counts) for text, counts in found]


def keywords_in(text):
    call = ast.parse(f"f({text})", mode="eval").body
    return {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
