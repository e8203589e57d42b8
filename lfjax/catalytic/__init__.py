"""The past-exposure model for children: its equation, fit, tables and figures."""
