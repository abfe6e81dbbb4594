"""The submission CSV: writing, checking, scoring and uploading it."""
