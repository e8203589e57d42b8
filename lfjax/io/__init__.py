"""Tables, study files and stored results."""
