"""The people of the age-structured model: who takes the drugs, and what a biology sees of a cohort."""
