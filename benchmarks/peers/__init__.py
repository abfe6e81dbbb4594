"""Each job as a competent user would write it with the standard libraries."""
