"""The HTML reports of a night, a cohort and a bench run, and their plots."""
