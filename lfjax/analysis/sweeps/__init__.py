"""Many members of any model: from a table or drawn, solved, stored and explained.

Each model has a module that solves members, and one that says what a sweep of it computes.
"""
