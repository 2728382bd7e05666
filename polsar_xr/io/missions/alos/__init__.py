"""ALOS PALSAR and its successors."""
