"""Signs that one of the failure modes in a column really marks the survivors."""

import re
from collections.abc import Sequence

import numpy as np

from stanbath.arrays import Floats, Ints

_SURVIVOR = re.compile(
    r"0(\.0*)?|-1|false|\+|ok|rc|cens|susp|none|nothing|no|well|good|healthy|intact|active|ongoing"
    r"|pass(ed)?|surviv\w+|working|running|operating|operational|functioning|withdrawn|unfailed"
    r"|run ?out|in (service|use|operation|remission)|not (dead|yet)|dnf|censur\w+"
    r"|(no|not|did not) (fail|event|relapse|recurrence)\w*"
    r"|s|ned|eot|pm|removed|remission|no (fault|defect)\w*( found)?|end of \w+|(study|test) end\w*"
    r"|.*\b(censor\w*|suspen(ded|sions?)|alive|still|free|follow ?up)\b.*"
)
_TIED_AT_THE_END = 3


def suspected_marks(names: Sequence[str], codes: Ints, times: Floats) -> list[int]:
    """The places among `names` of those that may mean no failure. `codes` has each row's.

    No list of words is complete, so a mode is also suspect if it alone ends the record, as the
    survivors of a test do.
    """
    words = [" ".join(re.split(r"[\s_]+|(?<=\w)-", name.casefold())) for name in names]
    suspects = [place for place, word in enumerate(words) if _SURVIVOR.fullmatch(word)]
    if all(map(str.isdecimal, names)):  # 9 or 99 often codes "does not apply"
        suspects += [
            i for i, name in enumerate(names) if set(name) == {"9"} and name[:-1] + "8" not in names
        ]
    last = codes[times == times.max()]
    is_alone = len(last) >= _TIED_AT_THE_END and np.ptp(last) == 0 and len(np.unique(codes)) > 1
    if is_alone and np.sum(codes == last[0]) == len(last) and names[last[0]]:
        suspects.append(int(last[0]))
    return list(dict.fromkeys(suspects))
