"""The past-exposure model, fitted to surveys of children."""
