"""How far a zip file, such as a workbook or a saved run, may expand."""

from collections.abc import Iterable
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipInfo

from stanbath.errors import DataError

# Real files expand up to about 30 times, and deflate allows 1,000.
_ALWAYS_ALLOWED, _MAX_RATIO = 20_000_000, 100


def refuse_expansion(members: Iterable[ZipInfo], file_size: int) -> None:
    """Refuse, from its directory alone, an archive that unpacks to far more than it holds."""
    limit, total = _ALWAYS_ALLOWED + _MAX_RATIO * file_size, 0
    for member in members:
        total += member.file_size
        # The other methods cannot be stopped at the size that a member declares.
        if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
            raise DataError(f"its member {member.filename} is compressed by an unusual method")
    if total > limit:
        raise DataError(
            f"its {file_size:,} bytes would unpack to {total:,}, past the limit of "
            f"{_ALWAYS_ALLOWED // 10**6} MB and {_MAX_RATIO} times its size"
        )
