"""What a programme does each year and when it is done, for a run and for a budget plan alike."""
