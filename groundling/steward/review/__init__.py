"""A review: the open questions, the workbook that asks them, and the answers that come back."""
