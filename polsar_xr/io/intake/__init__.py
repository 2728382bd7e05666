"""Taking in what users bring: their own arrays and stores, and labels, masks and regions."""

from polsar_xr.io.intake.scenes import taken_in

__all__ = ["taken_in"]
