"""The past-exposure model for children, whole: its equation, fit, tables and figures."""
