"""What the rows of a survey table or a treatment table mean, however people write them."""
