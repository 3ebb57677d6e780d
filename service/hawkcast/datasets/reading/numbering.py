"""Item ids as running numbers."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hawkcast.arrays import Bools


class Numbering:
    """polars looks the ids up, so Python sees each of them only once."""

    def __init__(self, first_ids: Iterable[str]) -> None:
        self.numbers = {item_id: number for number, item_id in enumerate(first_ids)}
        # polars keeps its codes only while some series uses them.
        self._coded = pl.Series([], dtype=pl.Categorical(pl.Categories.random()))
        self._number_of_code = np.empty(0, np.int32)

    def of(self, ids: pl.Series, wanted: Bools) -> NDArray[np.int32]:
        """A number for each wanted row. An id that only other rows have gets none."""
        self._coded = ids.cast(self._coded.dtype)
        codes = self._coded.to_physical().fill_null(0).to_numpy()
        if (missing := int(codes.max(initial=0)) + 1 - len(self._number_of_code)) > 0:
            self._number_of_code = np.append(self._number_of_code, np.full(missing, -1, np.int32))
        rows = np.flatnonzero((self._number_of_code[codes] < 0) & wanted)
        new_codes, first_rows = np.unique(codes[rows], return_index=True)
        new_ids = ids.gather(rows[first_rows]).to_list()
        self._number_of_code[new_codes] = [self.numbers.setdefault(item_id, len(self.numbers)) for item_id in new_ids]
        return np.asarray(self._number_of_code[codes])
