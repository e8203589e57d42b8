"""Each unit's past rounds: what the exports show, and what they leave out."""
