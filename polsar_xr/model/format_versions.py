"""The version of each thing that users keep. A release reads every version up to its own."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from polsar_xr.errors import InputError


class FormatVersion(NamedTuple):
    """`key` is the attribute that holds the version, and `current` what this release writes."""

    key: str
    current: int
    remedy: str = "Upgrade polsar-xr."

    @property
    def mark(self) -> dict[str, Any]:
        return {self.key: self.current}

    def require_readable(self, attrs: Mapping[Any, Any], where: object) -> None:
        """What states no version was made by the user, and is taken as current."""
        found = attrs.get(self.key, self.current)
        if str(found) not in map(str, range(1, self.current + 1)):
            raise InputError(
                f"{where} has format version {found!r}, and this release reads up to version "
                f"{self.current}. {self.remedy}"
            )


STORE = FormatVersion("polsar_format_version", 2)
EXPORT = FormatVersion("polsar_format_version", 1)
CALIBRATION = FormatVersion("polsar_calibration_version", 1)
CLASSIFIER = FormatVersion("polsar_classifier_version", 1)
RECIPE = FormatVersion("version", 1, "Correct the number, or upgrade polsar-xr.")
CLUSTER = FormatVersion("version", 1, RECIPE.remedy)
