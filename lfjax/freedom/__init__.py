"""Freedom from infection: what a survey with an imperfect test shows. Pure JAX."""
